import { MnemographError } from "../../errors.js";

/** How much may wait for a client before its producer is held back. */
export const HIGH_WATER_BYTES = 64 * 1024;

/** Where a stream's events go. */
export interface Sink<Event> {
  send(event: Event): void;
  /** A promise while the client is behind. A producer awaits it before it makes more. */
  behind(): Promise<void> | undefined;
}

/** Holds a producer back while its client is behind, and cancels the work if the client stays behind. */
export class Valve {
  #waiting?: Promise<void>;
  #release?: () => void;

  constructor(
    private readonly controller: AbortController,
    private readonly patienceMs: number,
    private readonly disconnect: () => void,
  ) {
    controller.signal.addEventListener("abort", () => this.open());
  }

  wait(): Promise<void> | undefined {
    if (this.controller.signal.aborted) return undefined;
    this.#waiting ??= new Promise((resolve) => {
      const timer = setTimeout(() => {
        this.controller.abort(new MnemographError("cancelled", "The client stopped reading."));
        this.disconnect();
      }, this.patienceMs);
      this.#release = () => {
        clearTimeout(timer);
        resolve();
      };
    });
    return this.#waiting;
  }

  open(): void {
    this.#release?.();
    this.#waiting = this.#release = undefined;
  }
}
