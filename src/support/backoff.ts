export interface Backoff {
  firstMs: number;
  longestMs: number;
  /** How many times longer each pause is than the one before. Default 2. */
  factor?: number;
  /** How far a pause may differ from its nominal length, as a share of it, so that rivals drift apart. Default 0.5. */
  jitter?: number;
}

/** How long to wait before the next try, after `retries` earlier pauses. */
export function backoffMs(retries: number, { firstMs, longestMs, factor = 2, jitter = 0.5 }: Backoff): number {
  return Math.min(firstMs * factor ** retries, longestMs) * (1 + jitter * (2 * Math.random() - 1));
}
