import type { Stats } from "node:fs";
import { readdir, realpath, stat } from "node:fs/promises";
import { join, relative, sep } from "node:path";
import { badRequest, type ErrorCode, MnemographError } from "../../errors.js";
import { isLiveDatabaseFile } from "../../storage/live-files.js";

export type Entry = { path: string; error?: MnemographError };

const FILE_ERRORS: Record<string, [ErrorCode, string]> = {
  ENOENT: ["not_found", "There is no such file or folder."],
  ENOTDIR: ["not_found", "There is no such file or folder."],
  EACCES: ["auth", "Permission to read it is denied."],
  EPERM: ["auth", "Permission to read it is denied."],
  ELOOP: ["bad_request", "It is a link that leads back to itself."],
  ENAMETOOLONG: ["bad_request", "The path is too long."],
  ERR_INVALID_ARG_VALUE: ["bad_request", "The path holds a NUL character."],
};

export function fileError(error: unknown, path: string): MnemographError {
  if (MnemographError.isInstance(error)) return error;
  const { code = "unknown cause" } = error as NodeJS.ErrnoException;
  if (code === "ENOENT" && path.includes("\uFFFD")) return badRequest("Its name is not valid UTF-8. Rename it.");
  return new MnemographError(...(FILE_ERRORS[code] ?? ["unavailable", `It could not be read (${code}).`]));
}

export function isWithin(folder: string, path: string): boolean {
  return path === folder || path.startsWith(folder.endsWith(sep) ? folder : folder + sep);
}

/** Hidden files, packages, and what Office and Windows leave beside people's files. */
function isPassedOver(name: string): boolean {
  return /^(?:\.|~\$|(?:node_modules|thumbs\.db|desktop\.ini)$)/i.test(name);
}

/** Everything but folders under `root`, a real path, in order of name. Links are followed, each target once. */
export function walk(root: string): AsyncGenerator<Entry> {
  const targets = [root];
  const isCovered = (real: string): boolean =>
    targets.some((target) => isWithin(target, real) && !relative(target, real).split(sep).some(isPassedOver));

  async function* link(path: string): AsyncGenerator<Entry> {
    let real: string;
    let stats: Stats;
    try {
      real = await realpath(path);
      stats = await stat(real);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "ELOOP") yield { path, error: fileError(error, path) };
      return;
    }
    // A link to a folder above would bring in all that lies beside the root, and then the root again.
    if (isCovered(real) || targets.some((target) => isWithin(real, target))) return;
    targets.push(real);
    if (stats.isDirectory()) yield* folder(path);
    else yield { path };
  }

  async function* folder(path: string): AsyncGenerator<Entry> {
    // A memory's saved indexes hold its users' words.
    if (isLiveDatabaseFile(path)) return yield { path };
    const entries = await readdir(path, { withFileTypes: true }).catch((error) => fileError(error, path));
    if (!Array.isArray(entries)) return yield { path, error: entries };
    for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
      if (isPassedOver(entry.name)) continue;
      const child = join(path, entry.name);
      if (entry.isDirectory()) yield* folder(child);
      else if (entry.isSymbolicLink()) yield* link(child);
      else yield { path: child };
    }
  }

  return folder(root);
}
