import { soon } from "./jobs.js";

/**
 * A run claims its thread before LangGraph has looked at its input, and a saver is not told when a run is rejected or
 * stopped. So a run that neither saves nor prepares a task soon after its last read is taken to have ended.
 */
export class Probation {
  #isOver = false;
  #isWatching = false;
  #readsGoing = 0;
  #readsEnded = 0;

  /** `inTurn` queues work with the thread's saves, so that those of a run in this process wait for the outcome. */
  constructor(
    private readonly inTurn: (work: () => Promise<void>) => Promise<void>,
    private readonly onFailure: () => Promise<void>,
  ) {}

  pass(): void {
    this.#isOver = true;
  }

  /** Wraps each read that LangGraph waits for before the run begins. */
  async during<T>(read: () => Promise<T>): Promise<T> {
    this.#readsGoing++;
    try {
      return await read();
    } finally {
      this.#readsGoing--;
      this.#readsEnded++;
      this.watch();
    }
  }

  watch(): void {
    if (this.#isOver || this.#isWatching) return;
    this.#isWatching = true;
    // The run has no caller left to tell. If this fails, the run before it is refused, as when it is overtaken.
    this.inTurn(() => this.#judge()).catch(() => {});
  }

  async #judge(): Promise<void> {
    for (let seen = -1; seen !== this.#readsEnded; ) {
      seen = this.#readsEnded;
      await soon(() => this.#isOver);
    }
    this.#isWatching = false;
    if (this.#isOver || this.#readsGoing > 0) return;
    this.#isOver = true;
    await this.onFailure();
  }
}
