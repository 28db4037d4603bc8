import type { Checkpoint, CheckpointMetadata, PendingWrite } from "@langchain/langgraph-checkpoint";
import type { Step } from "../writer.js";

/** Counted in promise jobs, since no timer or tick runs between tasks that block, and tests may fake them all. */
const JOBS_UNTIL_CHECKPOINT = 40;
const LINGER_MS = 100;

export type PendingStep = Step | Promise<Step>;

/**
 * "local": a save is done before the next node starts, so that a node that blocks and is killed loses no finished task.
 * "remote": that cannot be, so round trips are spared. "lingering": a batch also waits for `send`, or for a moment.
 */
export type Pace = "local" | "remote" | "lingering";

interface Batch {
  steps: PendingStep[];
  saved: Promise<void>;
  awaitsCheckpoint: boolean;
  /** Ends the wait of a batch that lingers. */
  send?: () => void;
}

/** Queues a save, which calls `take` when its turn comes. */
export type Enqueue = (take: () => Promise<PendingStep[]>) => Promise<void>;

/** What a run has to save in one namespace. All that arrives before the save's turn goes in one transaction. */
export class Outbox {
  #batch: Batch | undefined;
  #lastId: string | undefined;
  #hasOneTask = false;
  #isInput = false;
  #hasDeltas = false;

  constructor(
    private readonly enqueue: Enqueue,
    readonly pace: Pace,
  ) {}

  addCheckpoint(step: PendingStep, checkpoint: Checkpoint, metadata: CheckpointMetadata): Promise<void> {
    this.#lastId = checkpoint.id;
    this.#hasOneTask = countTasks(checkpoint) === 1;
    this.#isInput = "__start__" in checkpoint.channel_values;
    this.#hasDeltas = metadata?.counters_since_delta_snapshot !== undefined;
    return this.#add(step, false);
  }

  /**
   * A finished task is saved at once, unless the next checkpoint is about to follow: the task was alone in its step, or
   * its own checkpoint is still to come. LangGraph keeps a checkpoint back until a delta channel's writes are saved.
   */
  addWrites(step: PendingStep, checkpointId: string, writes: PendingWrite[]): Promise<void> {
    const goesTo = (pattern: RegExp): boolean => writes.some(([channel]) => pattern.test(channel));
    const endsStep = this.#hasOneTask && !goesTo(/^__(return|interrupt|error)__$/);
    const followed =
      this.pace === "local"
        ? endsStep && (this.#isInput || !goesTo(/^(branch:|join:|__pregel_tasks$)/))
        : endsStep || checkpointId > (this.#lastId ?? checkpointId);
    return this.#add(step, followed && !this.#hasDeltas);
  }

  send(): void {
    this.#batch?.send?.();
  }

  #add(step: PendingStep, awaitsCheckpoint: boolean): Promise<void> {
    const batch = this.#batch ?? this.#open();
    batch.steps.push(step);
    batch.awaitsCheckpoint &&= awaitsCheckpoint;
    return batch.saved;
  }

  #open(): Batch {
    const batch = { steps: [] as PendingStep[], awaitsCheckpoint: true } as Batch;
    const sent =
      this.pace === "lingering" &&
      new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, LINGER_MS);
        batch.send = () => {
          clearTimeout(timer);
          resolve();
        };
      });
    this.#batch = batch;
    batch.saved = this.enqueue(async () => {
      if (sent) await sent;
      for (let jobs = 0; batch.awaitsCheckpoint && jobs < JOBS_UNTIL_CHECKPOINT; jobs++) await undefined;
      this.#batch = undefined;
      return batch.steps;
    });
    return batch;
  }
}

/** The tasks that follow a checkpoint, guessed from the names of LangGraph's triggers. A wrong guess costs only time. */
export function countTasks({ channel_values: values }: Checkpoint): number {
  const sends = values.__pregel_tasks;
  let tasks = Array.isArray(sends) ? sends.flat().length : 0;
  for (const channel in values) if (channel === "__start__" || channel.startsWith("branch:to:")) tasks++;
  return tasks;
}
