import { access, constants, stat } from "node:fs/promises";
import { basename, delimiter, isAbsolute, join, resolve } from "node:path";
import { DIALECTS } from "./dialects.js";

/** The full path of a command, given as a path or as a name on PATH. */
export async function findExecutable(command: string): Promise<string | undefined> {
  // Relative entries are skipped, so that the current folder cannot supply the command.
  const folders = (process.env.PATH ?? "").split(delimiter).filter(isAbsolute);
  const file = process.platform === "win32" && !command.endsWith(".exe") ? `${command}.exe` : command;
  const candidates = basename(file) === file ? folders.map((folder) => join(folder, file)) : [resolve(file)];
  for (const path of candidates) if (await isExecutable(path)) return path;
  return undefined;
}

export async function installedCommands(): Promise<{ provider: string; path: string }[]> {
  const found: { provider: string; path: string }[] = [];
  for (const [provider, { executable }] of Object.entries(DIALECTS)) {
    const path = await findExecutable(executable);
    if (path) found.push({ provider, path });
  }
  return found;
}

async function isExecutable(path: string): Promise<boolean> {
  try {
    await access(path, constants.X_OK);
    return (await stat(path)).isFile();
  } catch {
    return false;
  }
}
