import type { Run } from "./runs.js";
import type { NewWrite } from "./writer.js";

/** One call of `putWrites`, which ends when `settle` is given the save that includes it. */
export interface TaskWrites {
  run: Run | undefined;
  writes: Promise<NewWrite[]>;
  settle(saved: Promise<unknown>): void;
}

/**
 * LangGraph saves a step's writes and then, in the same tick, the checkpoint that follows.
 * Holding the writes until the tick ends lets both go in one transaction.
 */
export class HeldWrites {
  readonly #byThread = new Map<string, TaskWrites[]>();

  constructor(private readonly save: (threadId: string, task: TaskWrites) => Promise<void>) {}

  hold(threadId: string, task: TaskWrites): void {
    this.#byThread.set(threadId, [...(this.#byThread.get(threadId) ?? []), task]);
    // Asked for from a promise job, the callback runs once all such jobs are done.
    if (task.run) queueMicrotask(() => process.nextTick(() => this.release(threadId)));
    else this.release(threadId);
  }

  /** Saves what is held for a thread, except the writes of `run`, which it returns. */
  release(threadId: string, run?: Run): TaskWrites[] {
    const tasks = this.#byThread.get(threadId) ?? [];
    this.#byThread.delete(threadId);
    const taken: TaskWrites[] = [];
    for (const task of tasks) {
      if (run && task.run === run) taken.push(task);
      else task.settle(this.save(threadId, task));
    }
    return taken;
  }

  releaseAll(): void {
    for (const threadId of [...this.#byThread.keys()]) this.release(threadId);
  }
}
