import { REMOVAL_HORIZON, type ScopeRow } from "../port/index.js";
import type { Connection } from "./connection.js";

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
    for (const { id, version } of this.#scopes.values())
      sql.run("UPDATE scopes SET version = ? WHERE id = ?", version, id);
    for (const { id, version } of this.#shrunk) {
      const empty = !sql.get("SELECT 1 FROM items WHERE scope = ?", id);
      sql.run("DELETE FROM removals WHERE scope = ? AND version <= ?", id, empty ? version : version - REMOVAL_HORIZON);
      if (empty) sql.run("DELETE FROM scopes WHERE id = ?", id);
    }
  }
}
