import { randomUUID } from "node:crypto";
import { createReadStream } from "node:fs";
import { mkdir, readdir, readFile, rename, rm, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { crc32 } from "node:zlib";
import { MnemographError } from "../../errors.js";
import { hashedLabels, pack, type SavedIndex, unpack } from "./saved-index.js";

const OWN = "own";
const PARTIAL = ".partial";
const ABANDONED_AFTER_MS = 3_600_000;

/**
 * The saved indexes of one prefix. They lie in a folder with a random name, which `forgetSaved` removes. A process
 * that claims the folder before it catches up can therefore never put back what was forgotten: its write fails.
 */
export class IndexFiles {
  readonly #parent: string;

  constructor(directory: string, prefix: readonly string[]) {
    this.#parent = join(folderOf(directory, prefix), OWN);
  }

  /** Undefined when nothing was saved. */
  async find(): Promise<string | undefined> {
    const [name] = (await readdir(this.#parent).catch(() => [])).sort();
    return name && join(this.#parent, name);
  }

  async claim(): Promise<string> {
    const folder = (await this.find()) ?? join(this.#parent, randomUUID());
    await mkdir(folder, { recursive: true, mode: 0o700 });
    for (const name of await readdir(folder)) {
      const path = join(folder, name);
      if (name.endsWith(PARTIAL) && (await stat(path)).mtimeMs < Date.now() - ABANDONED_AFTER_MS) await rm(path);
    }
    return folder;
  }

  named(name: string): SavedIndex {
    return {
      claim: () => this.claim(),
      write: (folder, data) => writeData(join(folder, name), data),
      read: async () => {
        const folder = await this.find();
        return folder === undefined ? undefined : readData(join(folder, name));
      },
    };
  }
}

/** Removes the saved indexes of this prefix, of those under it and of those that contain it. */
export async function forgetSaved(directory: string, prefix: readonly string[]): Promise<void> {
  const containing = prefix.map((_, depth) => join(folderOf(directory, prefix.slice(0, depth)), OWN));
  for (const folder of [folderOf(directory, prefix), ...containing]) {
    await rm(folder, { recursive: true, force: true, maxRetries: 5 }).catch((cause: NodeJS.ErrnoException) => {
      if (cause.code === "ENOTDIR" || cause.code === "ENAMETOOLONG") return;
      throw new MnemographError("unavailable", `A saved index under ${directory} could not be removed.`, { cause });
    });
  }
}

/** Makes a file appear whole or not at all. */
export async function publish<T>(path: string, write: (partialPath: string) => Promise<T>): Promise<T> {
  const partial = `${path}.${randomUUID()}${PARTIAL}`;
  try {
    const result = await write(partial);
    await rename(partial, path);
    return result;
  } finally {
    await rm(partial, { force: true });
  }
}

/** Takes its copy of `data` before it first waits. */
export function writeData(path: string, data: unknown): Promise<void> {
  const bytes = pack(data);
  return publish(path, (partial) => writeFile(partial, bytes));
}

/** Undefined for a file that is missing or damaged. */
export async function readData<T>(path: string): Promise<T | undefined> {
  return unpack(await readFile(path).catch(() => undefined));
}

export async function fileChecksum(path: string): Promise<number> {
  let checksum = 0;
  for await (const chunk of createReadStream(path, { highWaterMark: 1 << 22 })) checksum = crc32(chunk, checksum);
  return checksum;
}

function folderOf(directory: string, prefix: readonly string[]): string {
  return join(directory, ...hashedLabels(prefix));
}
