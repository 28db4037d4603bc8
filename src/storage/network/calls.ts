import { setTimeout as sleep } from "node:timers/promises";
import { MnemographError } from "../../errors.js";
import { backoffMs } from "../../support/backoff.js";

const RETRY_WINDOW_MS = 5_000;
const LONGEST_PAUSE_MS = 250;

/** Calls to a server: each is repeated through a short outage, and closing waits for those under way. */
export class Calls {
  readonly #running = new Set<Promise<unknown>>();
  #closed = false;

  constructor(private readonly translate: (error: unknown) => MnemographError) {}

  /** `work` must be safe to repeat, since an attempt whose reply was lost may have taken effect. */
  retrying<T>(work: (repeated: boolean) => Promise<T>): Promise<T> {
    return this.#track(work, RETRY_WINDOW_MS);
  }

  single<T>(work: () => Promise<T>): Promise<T> {
    return this.#track(work, 0);
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.allSettled(this.#running);
  }

  async #track<T>(work: (repeated: boolean) => Promise<T>, windowMs: number): Promise<T> {
    if (this.#closed) throw new MnemographError("unavailable", "This memory was closed.", { retryable: false });
    const call = this.#repeat(work, windowMs);
    this.#running.add(call);
    try {
      return await call;
    } finally {
      this.#running.delete(call);
    }
  }

  async #repeat<T>(work: (repeated: boolean) => Promise<T>, windowMs: number): Promise<T> {
    let deadline: number | undefined;
    for (let retries = 0; ; retries++) {
      try {
        return await work(deadline !== undefined);
      } catch (cause) {
        const error = MnemographError.isInstance(cause) ? cause : this.translate(cause);
        deadline ??= performance.now() + windowMs;
        if (!error.retryable || this.#closed || performance.now() >= deadline) throw error;
      }
      await sleep(backoffMs(retries, { firstMs: 5, longestMs: LONGEST_PAUSE_MS }));
    }
  }
}
