import { createHash, randomUUID } from "node:crypto";
import { createReadStream } from "node:fs";
import { mkdir, readdir, readFile, rename, rm, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { deserialize, serialize } from "node:v8";
import { crc32 } from "node:zlib";
import { MnemographError } from "../../errors.js";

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
  const bytes = serialize(data);
  const checksum = Buffer.alloc(8);
  checksum.writeUInt32LE(crc32(bytes));
  return publish(path, (partial) => writeFile(partial, [checksum, bytes]));
}

/** Undefined for a file that is missing or damaged. */
export async function readData<T>(path: string): Promise<T | undefined> {
  try {
    const file = await readFile(path);
    return file.readUInt32LE() === crc32(file.subarray(8)) ? deserialize(file.subarray(8)) : undefined;
  } catch {
    return undefined;
  }
}

export async function fileChecksum(path: string): Promise<number> {
  let checksum = 0;
  for await (const chunk of createReadStream(path, { highWaterMark: 1 << 22 })) checksum = crc32(chunk, checksum);
  return checksum;
}

// Labels hold user ids, which must not show in file names.
function folderOf(directory: string, prefix: readonly string[]): string {
  return join(directory, ...prefix.map((label) => createHash("sha256").update(label).digest("hex").slice(0, 12)));
}
