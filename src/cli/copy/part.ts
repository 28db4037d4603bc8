/** Told how many more rows are done. */
export type Tally = (what: "threads" | "checkpoints" | "items" | "vectors" | "jobs", count: number) => void;

/** One kind of data. Copying never overwrites, so it is safe to repeat. */
export interface Part {
  copy(tally: Tally): Promise<void>;
  /** Reads both sides, and names whatever the source has that the target lacks or holds differently. */
  check(tally: Tally): AsyncGenerator<string>;
}
