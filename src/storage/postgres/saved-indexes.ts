import { randomUUID } from "node:crypto";
import { enclosing, prefixRange } from "../names.js";
import type { SavedIndexStorage } from "../port/index.js";
import type { Connection } from "./connection.js";

/** An index comes as many rows, so that no one of them holds up the event loop. */
const PART_BYTES = 24 * 1024;

export class PostgresSavedIndexes implements SavedIndexStorage {
  readonly #table: string;

  constructor(private readonly sql: Connection) {
    this.#table = `${sql.schema}.saved_indexes`;
  }

  async claim(path: string, name: string): Promise<string> {
    const [row] = await this.sql.query<{ token: string }>(
      `INSERT INTO ${this.#table} AS saved (path, name, token) VALUES ($1, $2, $3)
       ON CONFLICT (path, name) DO UPDATE SET token = saved.token RETURNING token`,
      [path, name, randomUUID()],
    );
    return row?.token as string;
  }

  async write(path: string, name: string, token: string, bytes: Uint8Array): Promise<void> {
    const update = `UPDATE ${this.#table} SET data = $4 WHERE path = $1 AND name = $2 AND token = $3`;
    await this.sql.query(update, [path, name, token, bytes]);
  }

  async read(path: string, name: string): Promise<Uint8Array | undefined> {
    const rows = await this.sql.query<{ size: number; start: number; part: string }>(
      `SELECT octet_length(data) AS size, start, encode(substring(data FROM start + 1 FOR $3), 'hex') AS part
       FROM ${this.#table}, generate_series(0, octet_length(data) - 1, $3) start WHERE path = $1 AND name = $2`,
      [path, name, PART_BYTES],
    );
    if (!rows[0]) return undefined;
    const bytes = Buffer.alloc(rows[0].size);
    for (const { start, part } of rows) bytes.write(part, start, "hex");
    return bytes;
  }

  async forget(path: string): Promise<void> {
    const remove = `DELETE FROM ${this.#table} WHERE (path >= $1 AND path < $2) OR path = ANY ($3)`;
    await this.sql.query(remove, [...prefixRange(path), enclosing(path)]);
  }
}
