import type { Turns } from "../storage/turns.js";
import type { Run } from "./runs.js";
import type { Tree } from "./values/tree.js";
import type { NewWrite } from "./writer.js";

/** One call of `putWrites`, which ends when `settle` is given the save that includes it. */
export interface TaskWrites {
  run: Run | undefined;
  headers: Omit<NewWrite, "tree">[];
  trees: Tree[] | Promise<Tree[]>;
  settle(saved: Promise<unknown>): void;
}

export async function writesOfTask(task: TaskWrites): Promise<NewWrite[]> {
  const trees = await task.trees;
  return task.headers.map((header, index) => Object.assign(header, { tree: trees[index] as Tree }));
}

/**
 * LangGraph saves a step's writes and then, in the same tick, the checkpoint that follows.
 * Holding the writes until the tick ends lets both go in one transaction.
 */
export class HeldWrites {
  readonly #byThread = new Map<string, TaskWrites[]>();
  readonly #waiting = new Set<string>();
  #willLook = false;

  constructor(
    private readonly turns: Turns,
    private readonly save: (threadId: string, task: TaskWrites) => Promise<void>,
  ) {}

  hold(threadId: string, task: TaskWrites): void {
    const held = this.#byThread.get(threadId);
    if (held) held.push(task);
    else this.#byThread.set(threadId, [task]);
    if (task.run) this.#lookAfterTick();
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

  // One callback serves all threads. A loop of turns may never let the tick end, and callbacks would pile up.
  #lookAfterTick(): void {
    if (this.#willLook) return;
    this.#willLook = true;
    // Asked for from a promise job, a tick callback runs once all such jobs are done.
    queueMicrotask(() => process.nextTick(() => this.#look()));
  }

  #look(): void {
    this.#willLook = false;
    for (const threadId of [...this.#byThread.keys()]) {
      if (!this.turns.isBusy(threadId)) this.release(threadId);
      // The run's next checkpoint is not handed over before the one under way is saved.
      else if (!this.#waiting.has(threadId)) {
        this.#waiting.add(threadId);
        void this.turns.run(threadId, async () => {
          this.#waiting.delete(threadId);
          this.#lookAfterTick();
        });
      }
    }
  }
}
