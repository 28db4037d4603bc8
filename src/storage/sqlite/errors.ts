import { MnemographError } from "../../errors.js";

/** SQLite's result codes, from 1, and the extended ones that we tell apart. */
const RESULTS =
  "ERROR INTERNAL PERM ABORT BUSY LOCKED NOMEM READONLY INTERRUPT IOERR CORRUPT NOTFOUND FULL CANTOPEN PROTOCOL EMPTY SCHEMA TOOBIG CONSTRAINT MISMATCH MISUSE NOLFS AUTH FORMAT RANGE NOTADB";
const EXTENDED: Record<number, string> = { 778: "IOERR_WRITE", 4874: "IOERR_SHMSIZE" };

/** Gives a failure of node:sqlite, which has only SQLite's number, the code that better-sqlite3 would give it. */
export function withSqliteCode<T>(error: T): T {
  const { errcode } = Object(error);
  if (typeof errcode !== "number") return error;
  const name = EXTENDED[errcode] ?? RESULTS.split(" ")[(errcode & 0xff) - 1] ?? "ERROR";
  return Object.defineProperty(error, "code", { value: `SQLITE_${name}` });
}

export function sqliteCode(error: unknown): string {
  return String((error as { code?: unknown } | undefined)?.code ?? "");
}

/** Gives a driver or file-system failure its code and a message that says what to do. */
export function translateError(cause: unknown, path: string): unknown {
  if (MnemographError.isInstance(cause)) return cause;
  const code = sqliteCode(cause);
  if (/^(SQLITE_FULL|SQLITE_IOERR_(WRITE|SHMSIZE)|ENOSPC|EDQUOT)/.test(code)) {
    const message = `Cannot write to ${path}: the disk is full, or refused the write. Earlier data is intact.`;
    return new MnemographError("resource_exhausted", message, { cause });
  }
  if (/^SQLITE_(BUSY|LOCKED|PROTOCOL)/.test(code)) {
    return new MnemographError("unavailable", `${path} is locked by another process.`, { cause });
  }
  if (/^(SQLITE_(READONLY|CANTOPEN|PERM)|EACCES|EPERM|EROFS|ENOTDIR|EEXIST|ENOENT|EISDIR|ENAMETOOLONG)/.test(code)) {
    const message = `Cannot open ${path} for writing (${code}). Check that it is a file, and that it and its folder are writable.`;
    return new MnemographError("unavailable", message, { cause, retryable: false });
  }
  if (code === "SQLITE_NOTADB") return notOurs(path);
  if (code.startsWith("SQLITE_CORRUPT")) {
    return new MnemographError("corrupt_data", `${path} is damaged. Restore it from a backup.`, { cause });
  }
  if (code === "SQLITE_TOOBIG") return new MnemographError("bad_request", "A value is too large to store.", { cause });
  return new MnemographError("internal", `SQLite failed on ${path}${code && ` (${code})`}.`, { cause });
}

export function notOurs(path: string): MnemographError {
  return new MnemographError(
    "bad_request",
    `${path} is not a Mnemograph database, and was left untouched. Choose another path; a SqliteSaver file can be read with "mnemograph import".`,
  );
}
