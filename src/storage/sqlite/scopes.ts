import { randomInt } from "node:crypto";
import { REMOVAL_HORIZON, type ScopeRow } from "../port/index.js";
import type { Connection } from "./connection.js";

const STAMPS = 2 ** 47;

/** Hands out versions inside one write transaction, and saves each scope once at its end. */
export class ScopeWriter {
  readonly #scopes = new Map<string, ScopeRow>();
  readonly #shrunk = new Set<ScopeRow>();

  constructor(private readonly sql: Connection) {}

  find(namespace: string): ScopeRow | undefined {
    const scope =
      this.#scopes.get(namespace) ?? this.sql.get<ScopeRow>("SELECT * FROM scopes WHERE namespace = ?", namespace);
    if (scope) this.#scopes.set(namespace, scope);
    return scope;
  }

  findOrCreate(namespace: string): ScopeRow {
    if (!this.find(namespace)) this.sql.run("INSERT INTO scopes (namespace, version) VALUES (?, 0)", namespace);
    return this.find(namespace) as ScopeRow;
  }

  logRemoval(scope: ScopeRow, itemId: number): void {
    this.sql.run("INSERT INTO removals VALUES (?, ?, ?)", scope.id, ++scope.version, itemId);
    this.#shrunk.add(scope);
  }

  save(): void {
    const { sql } = this;
    for (const { id, version } of this.#scopes.values()) {
      const changed = "id = @id AND version < @version";
      const values = { id, version, stamp: randomInt(STAMPS) };
      sql.run(`INSERT INTO stamps SELECT id, version, stamp FROM scopes WHERE ${changed} AND version > 0`, values);
      sql.run(`UPDATE scopes SET version = @version, stamp = @stamp WHERE ${changed}`, values);
      if (version > REMOVAL_HORIZON) this.#trim("stamps", id, version - REMOVAL_HORIZON);
    }
    for (const { id, version } of this.#shrunk) {
      const empty = !sql.get("SELECT 1 FROM items WHERE scope = ?", id);
      this.#trim("removals", id, empty ? version : version - REMOVAL_HORIZON);
      if (!empty) continue;
      this.#trim("stamps", id, version);
      sql.run("DELETE FROM scopes WHERE id = ?", id);
    }
  }

  #trim(log: "removals" | "stamps", scopeId: number, upTo: number): void {
    this.sql.run(`DELETE FROM ${log} WHERE scope = ? AND version <= ?`, scopeId, upTo);
  }
}
