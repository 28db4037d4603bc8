import { setMaxListeners } from "node:events";

/** Work that goes on behind a reply, in this process only. It is safe to lose. */
export class Chores {
  readonly #stop = new AbortController();
  readonly #running = new Set<Promise<unknown>>();
  readonly #closers: (() => Promise<void>)[] = [];

  constructor() {
    setMaxListeners(0, this.#stop.signal);
  }

  /** Resolves to undefined if the work fails or is stopped. */
  start<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T | undefined> {
    const chore = work(this.#stop.signal)
      .catch(() => undefined)
      .finally(() => this.#running.delete(chore));
    this.#running.add(chore);
    return chore;
  }

  async idle(): Promise<void> {
    await Promise.all(this.#running);
  }

  /** For a worker that must not outlive the memory. */
  onStop(close: () => Promise<void>): void {
    this.#closers.push(close);
  }

  async stop(): Promise<void> {
    this.#stop.abort();
    await Promise.all([this.idle(), ...this.#closers.map((close) => close())]);
  }
}
