import type { Outbox } from "./outbox.js";
import type { Run } from "./run.js";

/** The runs whose caller waits for their saves at the end, so that steps can be acknowledged early and saved together. */
export class Batches {
  /** By thread, with its run once that has started. */
  readonly #runs = new Map<string, Run | undefined>();

  /** The first run that starts on the thread inside `work` is batched. `settled` resolves when its saves have ended. */
  async around<T>(threadId: string, work: () => Promise<T>, settled: () => Promise<unknown> | undefined): Promise<T> {
    if (this.#runs.has(threadId)) return work();
    this.#runs.set(threadId, undefined);
    const [outcome] = await Promise.allSettled([(async () => work())()]);
    const [run, saved] = [this.#runs.get(threadId), settled()];
    this.#runs.delete(threadId);
    await saved;
    if (outcome.status === "rejected") throw outcome.reason;
    run?.throwIfFailed();
    return outcome.value;
  }

  awaitsRun(threadId: string): boolean {
    return this.#runs.has(threadId) && !this.#runs.get(threadId);
  }

  add(run: Run): void {
    this.#runs.set(run.start.threadId, run);
  }

  /** A save that lingers is acknowledged at once. If it fails, so does the run's next one, and `around`. */
  acknowledged(run: Run, { pace }: Outbox, saved: Promise<void>): Promise<void> | undefined {
    if (pace !== "lingering" || this.#runs.get(run.start.threadId) !== run) {
      run.outbox("").send();
      return saved;
    }
    saved.catch(() => {});
    run.throwIfFailed();
    return undefined;
  }

  send(threadId: string): void {
    this.#runs.get(threadId)?.outbox("").send();
  }

  sendAll(): void {
    for (const threadId of this.#runs.keys()) this.send(threadId);
  }
}
