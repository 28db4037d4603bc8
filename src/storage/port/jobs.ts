/** A job holds ids, never content: what it works on is read when it runs. */
export interface JobContent {
  kind: string;
  /** At most one job of a kind and key is waiting. */
  key: string;
  /** Whose data it touches, so that erasure can drop it. */
  owner: string | null;
  /** JSON. */
  payload: string;
}

export interface JobRow extends JobContent {
  id: string;
  state: "waiting" | "running" | "failed";
  /** Claims so far. */
  attempts: number;
  /** The code of the last failure. */
  error: string | null;
}

/** Delays and leases run on the back end's own clock. */
export interface JobStorage {
  /** Replaces a waiting or failed job of the same kind and key, which debounces it. A running one is left alone. */
  enqueue(job: JobContent, delayMs: number): Promise<void>;
  /** Takes a due job of one of these kinds. If it is not settled within the lease, it can be claimed again. */
  claim(kinds: string[], leaseMs: number): Promise<JobRow | undefined>;
  /** The three ways to settle a claim. Each does nothing if the job was removed or claimed again since. */
  complete(job: JobRow): Promise<void>;
  /** If another job of its kind and key is waiting, that one stands for both. */
  retry(job: JobRow, error: string, delayMs: number): Promise<void>;
  fail(job: JobRow, error: string): Promise<void>;
  /** Makes waiting jobs due now: all, or one owner's. */
  expedite(owner?: string): Promise<void>;
  /** Jobs that have not completed: all, or one owner's. */
  list(owner?: string): Promise<JobRow[]>;
  /** Removes an owner's jobs in every state and returns how many. */
  remove(owner: string): Promise<number>;
}
