import { existsSync, fstatSync, readdirSync, realpathSync, type Stats, statSync } from "node:fs";
import { badRequest } from "../errors.js";

/** What SQLite and we keep beside a database. */
const SIDE_FILE = /-(?:wal|shm|journal|index|holder-[0-9a-f]{16})$/;

/**
 * Whether a path leads to a SQLite database that is in use, or to one of its side files. It opens nothing: on POSIX,
 * closing any descriptor of a file drops every lock that the process has on it, and SQLite then loses writes.
 * It goes by what is on disk, so it also knows the databases of other threads, libraries and processes.
 */
export function isLiveDatabaseFile(path: string): boolean {
  let real: string;
  let stats: Stats;
  try {
    real = realpathSync.native(path);
    stats = statSync(real);
  } catch {
    return false;
  }
  const database = real.replace(SIDE_FILE, "");
  if (stats.isDirectory()) return database !== real && isInUse(database);
  // A hard link's name says nothing about the file's other names.
  return isInUse(real) || (database !== real && isInUse(database)) || (stats.nlink > 1 && isOpenHere(stats));
}

/** Call it before opening any file whose path a user gave. */
export function refuseLiveDatabaseFile(path: string, subject = path): void {
  if (isLiveDatabaseFile(path)) {
    throw badRequest(`${subject} belongs to a SQLite database that is in use. Opening it could damage that database.`);
  }
}

function isInUse(database: string): boolean {
  const stats = statSync(database, { throwIfNoEntry: false });
  if (!stats?.isFile()) return false;
  // "notes-journal" may be anyone's diary, so a rollback journal counts only beside a file that is open.
  return existsSync(`${database}-shm`) || (existsSync(`${database}-journal`) && isOpenHere(stats));
}

function isOpenHere({ dev, ino }: Stats): boolean {
  const isSameFile = (descriptor: string): boolean => {
    try {
      const open = fstatSync(Number(descriptor));
      return open.dev === dev && open.ino === ino;
    } catch {
      return false;
    }
  };
  // Windows has no such folder, and no such danger.
  return existsSync("/dev/fd") && readdirSync("/dev/fd").some(isSameFile);
}
