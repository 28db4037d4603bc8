import type { Checkpoint, CheckpointMetadata, PendingWrite } from "@langchain/langgraph-checkpoint";
import type { Step } from "../writer.js";

/** Counted in promise jobs, since no timer or tick runs between tasks that block, and tests may fake them all. */
const JOBS_UNTIL_CHECKPOINT = 80;
const LINGER_MS = 100;

export type PendingStep = Step | Promise<Step>;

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
  #hasDeltas = false;

  /** With `lingers`, a batch waits for more steps until `send` is called or a moment has passed. */
  constructor(
    private readonly enqueue: Enqueue,
    readonly lingers: boolean,
  ) {}

  addCheckpoint(step: PendingStep, checkpoint: Checkpoint, metadata: CheckpointMetadata): Promise<void> {
    this.#lastId = checkpoint.id;
    this.#hasOneTask = hasOneTask(checkpoint);
    this.#hasDeltas = metadata?.counters_since_delta_snapshot !== undefined;
    return this.#add(step, false);
  }

  /**
   * A finished task is saved at once, unless the next checkpoint is about to follow: the task was alone in its step, or
   * its own checkpoint is still to come. LangGraph keeps a checkpoint back until a delta channel's writes are saved.
   */
  addWrites(step: PendingStep, checkpointId: string, writes: PendingWrite[]): Promise<void> {
    const endsStep = this.#hasOneTask && writes.every(([channel]) => !/^__(return|interrupt|error)__$/.test(channel));
    const followed = this.#lastId !== undefined && (checkpointId > this.#lastId || endsStep);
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
      this.lingers &&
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

/** A guess from the names of LangGraph's triggers. A wrong one costs a transaction or a few promise jobs. */
function hasOneTask({ channel_values: values }: Checkpoint): boolean {
  const sends = values.__pregel_tasks;
  let tasks = Array.isArray(sends) ? sends.flat().length : 0;
  for (const channel in values) if (channel === "__start__" || channel.startsWith("branch:to:")) tasks++;
  return tasks === 1;
}
