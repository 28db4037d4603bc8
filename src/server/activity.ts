import { MnemographError } from "../errors.js";

export function stopping(): MnemographError {
  return new MnemographError("unavailable", "The server is stopping.", { retryAfterMs: 1000 });
}

/** The work in progress, so that a server can let it finish before it stops. */
export class Activity {
  readonly #running = new Map<Promise<unknown>, AbortController>();
  #draining = false;

  get draining(): boolean {
    return this.#draining;
  }

  /** `controller` is aborted if the work outlasts a drain. */
  track<T>(work: Promise<T>, controller: AbortController): Promise<T> {
    this.#running.set(work, controller);
    const leave = (): unknown => this.#running.delete(work);
    work.then(leave, leave);
    return work;
  }

  /** Waits for the work, and cancels what is left of it after `graceMs`. */
  async drain(graceMs: number): Promise<void> {
    this.#draining = true;
    const timer = setTimeout(() => {
      for (const controller of this.#running.values()) controller.abort(stopping());
    }, graceMs);
    while (this.#running.size > 0) await Promise.allSettled(this.#running.keys());
    clearTimeout(timer);
  }
}
