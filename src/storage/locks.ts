import { setTimeout as sleep } from "node:timers/promises";
import { abortError, badRequest, MnemographError, throwIfAborted } from "../errors.js";
import { AsyncSlot } from "../support/async-slot.js";
import { backoffMs } from "../support/backoff.js";
import type { HeldLock, LockStorage } from "./port/index.js";
import { Turns } from "./turns.js";

export interface LockOptions {
  /** How long to wait for the lock. 0 refuses at once. Default: ten minutes. */
  timeoutMs?: number;
  /** Stops the wait. */
  signal?: AbortSignal;
}

interface HoldOptions extends LockOptions {
  /** For work that is safe to do twice: a holder that is frozen loses the lock. */
  lapses?: boolean;
}

const DEFAULT_WAIT_MS = 600_000;
const LONGEST_TIMER_MS = 2 ** 31 - 1;
const LONGEST_POLL_MS = 100;

/** Waiting and re-entry, over any back end's locks. Callers in one process are served in order. */
export class Locks {
  readonly #storage: LockStorage;
  readonly #turns = new Turns();
  readonly #held = new AsyncSlot<readonly { name: string; open: boolean }[]>();

  constructor(storage: LockStorage) {
    this.#storage = storage;
  }

  /** Runs `work` while holding the lock. Calls inside `work` that ask for the same lock pass straight through. */
  async hold<T>(name: string, work: () => T | Promise<T>, options: HoldOptions = {}): Promise<T> {
    const lock = await this.acquire(name, options);
    const entry = { name, open: true };
    try {
      return await this.#held.run([...(this.#held.getStore() ?? []).filter((held) => held.open), entry], work);
    } finally {
      entry.open = false;
      await lock.release();
    }
  }

  /** For holders, such as streams, whose life is not one function call. */
  async acquire(name: string, { timeoutMs = DEFAULT_WAIT_MS, signal, lapses }: HoldOptions = {}): Promise<HeldLock> {
    if (!(timeoutMs >= 0)) throw badRequest("timeoutMs must be a number of milliseconds, 0 or more.");
    throwIfAborted(signal);
    if (this.#held.getStore()?.some((held) => held.open && held.name === name)) return { release: async () => {} };
    if (timeoutMs === 0 && this.#turns.isBusy(name)) throw busy();

    const deadline = performance.now() + timeoutMs;
    return new Promise((resolve, reject) => {
      let waiting = true;
      const stopWaiting = (): void => {
        waiting = false;
        clearTimeout(timer);
        signal?.removeEventListener("abort", onAbort);
      };
      const giveUp = (error: unknown): void => {
        stopWaiting();
        reject(error);
      };
      const onAbort = (): void => giveUp(signal && abortError(signal));
      const timer =
        timeoutMs > 0 && timeoutMs <= LONGEST_TIMER_MS ? setTimeout(() => giveUp(busy()), timeoutMs) : undefined;
      signal?.addEventListener("abort", onAbort);

      const turn: Promise<void> = this.#turns
        .run(name, async () => {
          const lock = await this.#poll(name, () => waiting, deadline, lapses);
          if (!lock) throw busy();
          if (waiting) {
            stopWaiting();
            await new Promise<void>((finish) =>
              resolve({
                release: () => {
                  finish();
                  return turn;
                },
              }),
            );
          }
          await lock.release();
        })
        .catch(giveUp);
    });
  }

  async #poll(name: string, wanted: () => boolean, deadline: number, lapses?: boolean): Promise<HeldLock | undefined> {
    for (let retries = 0; wanted(); retries++) {
      const lock = await this.#storage.tryAcquire(name, { lapses });
      if (lock || performance.now() >= deadline) return lock;
      await sleep(backoffMs(retries, { firstMs: 2, longestMs: LONGEST_POLL_MS }));
    }
    return undefined;
  }
}

function busy(): MnemographError {
  return new MnemographError("conflict", "Another run holds the lock. Try again when it has finished.", {
    retryable: true,
  });
}
