import { existsSync, fstatSync, readdirSync, readSync, realpathSync, type Stats, statSync } from "node:fs";
import { badRequest } from "../errors.js";

/** What SQLite and we keep beside a database. */
const SIDE_FILE = /-(?:wal|shm|journal|index|holder-[0-9a-f]{16})$/;
const SQLITE_HEADER = Buffer.from("SQLite format 3\0");
const SMALLEST_PAGE = 512;

/**
 * Whether a path leads to a SQLite database that is in use, or to one of its side files. It opens nothing: on POSIX,
 * closing any descriptor of a file drops every lock that the process has on it, and SQLite then loses writes.
 * It goes by what is on disk, so it also knows the databases of other threads, libraries and processes.
 */
export function isLiveDatabaseFile(path: string): boolean {
  return roleOf(path) !== undefined;
}

/** Call it before opening any file whose path a user gave. */
export function refuseLiveDatabaseFile(path: string, subject = path): void {
  if (isLiveDatabaseFile(path)) throw inUse(subject);
}

/** Call it before SQLite opens a path that a user gave. SQLite keeps the locks of a database, but not of its side files. */
export function refuseLiveSideFile(path: string): void {
  if (roleOf(path) === "side file") throw inUse(path);
}

function inUse(subject: string): Error {
  return badRequest(`${subject} belongs to a SQLite database that is in use. Opening it could damage that database.`);
}

function roleOf(path: string): "database" | "side file" | undefined {
  let real: string;
  let stats: Stats;
  try {
    real = realpathSync.native(path);
    stats = statSync(real);
  } catch {
    return undefined;
  }
  if (isInUse(real)) return "database";
  const database = real.replace(SIDE_FILE, "");
  if (database !== real && isInUse(database)) return "side file";
  // A hard link's name says nothing about the file's other names.
  return stats.isFile() && stats.nlink > 1 && descriptorsOf(stats).length > 0 ? "side file" : undefined;
}

function isInUse(database: string): boolean {
  const stats = statSync(database, { throwIfNoEntry: false });
  if (!stats?.isFile()) return false;
  if (existsSync(`${database}-shm`)) return true;
  // With a rollback journal, a database can be locked while nothing lies beside it.
  return stats.size % SMALLEST_PAGE === 0 && descriptorsOf(stats).some(readsAsDatabase);
}

/** A database is empty until its first commit. */
function readsAsDatabase(descriptor: number): boolean {
  const start = Buffer.alloc(SQLITE_HEADER.length);
  try {
    return readSync(descriptor, start, 0, start.length, 0) === 0 || start.equals(SQLITE_HEADER);
  } catch {
    return false;
  }
}

/** The descriptors that this process has open on a file. */
function descriptorsOf({ dev, ino }: Stats): number[] {
  const isSameFile = (descriptor: number): boolean => {
    try {
      const open = fstatSync(descriptor);
      return open.dev === dev && open.ino === ino;
    } catch {
      return false;
    }
  };
  // Windows has no such folder, and no such danger.
  return existsSync("/dev/fd") ? readdirSync("/dev/fd").map(Number).filter(isSameFile) : [];
}
