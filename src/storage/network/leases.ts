import { randomUUID } from "node:crypto";
import type { HeldLock, LockStorage } from "../port/index.js";

const RENEW_EVERY_MS = 500;
/** A lock is free once its holder has no connection and has been silent for this long: time to reconnect. */
export const GRACE_MS = 3_000;
/** A lock is free once its holder has been silent for this long, even if it still seems connected. */
export const LEASE_MS = 20_000;

export interface Lease {
  name: string;
  /** Tells this holding of the lock from every other, which makes each call safe to repeat. */
  token: string;
}

export interface LeaseStorage {
  take(lease: Lease): Promise<boolean>;
  renew(leases: Lease[]): Promise<void>;
  drop(lease: Lease): Promise<void>;
}

/** Locks on a server that tie up no connection, and that outlive a cut connection or a restart. */
export class Leases implements LockStorage {
  readonly #held = new Set<Lease>();
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly storage: LeaseStorage) {}

  async tryAcquire(name: string): Promise<HeldLock | undefined> {
    const lease = { name, token: randomUUID() };
    if (!(await this.storage.take(lease))) return undefined;
    this.#held.add(lease);
    this.#schedule();
    return { release: () => this.#release(lease) };
  }

  async close(): Promise<void> {
    await Promise.all([...this.#held].map((lease) => this.#release(lease)));
    clearTimeout(this.#timer);
  }

  async #release(lease: Lease): Promise<void> {
    // Failing here would report finished work as failed. A lease that is not renewed ends by itself.
    if (this.#held.delete(lease)) await this.storage.drop(lease).catch(() => {});
    if (this.#held.size > 0) return;
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  #schedule(): void {
    if (this.#timer || this.#held.size === 0) return;
    const timer = setTimeout(async () => {
      // The next renewal is the retry.
      await this.storage.renew([...this.#held]).catch(() => {});
      if (this.#timer === timer) this.#timer = undefined;
      this.#schedule();
    }, RENEW_EVERY_MS).unref();
    this.#timer = timer;
  }
}
