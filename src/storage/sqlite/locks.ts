import type { HeldLock, LockStorage } from "../port/index.js";
import type { Connection } from "./connection.js";
import type { Presence } from "./presence.js";

export class SqliteLocks implements LockStorage {
  // A row of ours that is not in here was left by a release that failed, for instance on a full disk.
  readonly #held = new Set<string>();

  constructor(
    private readonly sql: Connection,
    private readonly presence: Presence,
  ) {}

  async tryAcquire(name: string, { lapses = false } = {}): Promise<HeldLock | undefined> {
    const { sql, presence } = this;
    if (this.#held.has(name)) return undefined;
    this.#held.add(name);
    let taken = false;
    try {
      taken = await sql.write(() => {
        const holder = sql.get<{ holder: string }>("SELECT holder FROM locks WHERE name = ?", name)?.holder;
        const isHeld = (other: string): boolean => (lapses ? presence.isAwake(other) : presence.isAlive(other));
        if (holder !== undefined && holder !== presence.holder && isHeld(holder)) return false;
        presence.announce();
        sql.run("INSERT OR REPLACE INTO locks VALUES (?, ?)", name, presence.holder);
        return true;
      });
    } finally {
      if (!taken) this.#held.delete(name);
    }
    return taken ? { release: () => this.#release(name) } : undefined;
  }

  async #release(name: string): Promise<void> {
    try {
      await this.sql.write(() =>
        this.sql.run("DELETE FROM locks WHERE name = ? AND holder = ?", name, this.presence.holder),
      );
    } finally {
      this.#held.delete(name);
    }
  }
}
