import { LRUCache } from "lru-cache";
import { HttpError } from "./errors.js";

const MINUTE_MS = 60_000;

/** Counts each client's requests in windows of a minute. */
export class RateLimiter {
  readonly #windows = new LRUCache<string, { endsAt: number; used: number }>({ max: 100_000 });

  constructor(private readonly subject: string) {}

  take(client: string, perMinute: number): void {
    if (perMinute === 0) return;
    const now = performance.now();
    let window = this.#windows.get(client);
    if (!window || window.endsAt <= now) {
      window = { endsAt: now + MINUTE_MS, used: 0 };
      this.#windows.set(client, window);
    }
    if (++window.used <= perMinute) return;
    const message = `This ${this.subject} is over its limit of ${perMinute} requests a minute.`;
    throw new HttpError(429, "resource_exhausted", message, Math.ceil(window.endsAt - now));
  }
}
