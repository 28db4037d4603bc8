import { abortError } from "../../errors.js";

/** Lets readers in this process sleep until something has happened to a run or a thread. */
export class Bells {
  readonly #sleepers = new Map<string, Set<() => void>>();

  /** Resolves when `name` is rung, or after `ms`, in which another process may have done something. */
  wait(name: string, signal: AbortSignal, ms?: number): Promise<void> {
    if (signal.aborted) return Promise.reject(abortError(signal));
    return new Promise((resolve, reject) => {
      const sleepers = this.#sleepers.get(name) ?? new Set();
      const wake = (): void => {
        clearTimeout(timer);
        signal.removeEventListener("abort", wake);
        if (sleepers.delete(wake) && sleepers.size === 0) this.#sleepers.delete(name);
        if (signal.aborted) reject(abortError(signal));
        else resolve();
      };
      const timer = ms === undefined ? undefined : setTimeout(wake, ms);
      signal.addEventListener("abort", wake);
      this.#sleepers.set(name, sleepers.add(wake));
    });
  }

  ring(name: string): void {
    for (const wake of this.#sleepers.get(name) ?? []) wake();
  }

  ringAll(): void {
    for (const name of this.#sleepers.keys()) this.ring(name);
  }
}
