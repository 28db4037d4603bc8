import { uuid6 } from "@langchain/langgraph-checkpoint";
import type { ThreadQueues } from "../queues.js";
import { soon } from "./jobs.js";

interface Waiter {
  threadId: string;
  /** Checkpoints with lesser ids were made before the wait began. Later ones are not waited for, or it might not end. */
  since: string;
  hasMore: boolean;
}

/** LangGraph hands over one checkpoint at a time, so a run's stream can be several steps ahead of its queued saves. */
export class Backlogs {
  readonly #waiters = new Set<Waiter>();

  constructor(private readonly queues: ThreadQueues) {}

  /** A run has handed over this checkpoint, or an interrupt at it. */
  note(threadId: string, checkpointId: string): void {
    for (const waiter of this.#waiters)
      if (waiter.threadId === threadId && checkpointId < waiter.since) waiter.hasMore = true;
  }

  /** Resolves when the steps that the thread's runs have finished by now are saved. Undefined if nothing is queued. */
  cleared(threadId: string): Promise<void> | undefined {
    return this.queues.drained(threadId) && this.#wait({ threadId, since: uuid6(0), hasMore: false });
  }

  async #wait(waiter: Waiter): Promise<void> {
    this.#waiters.add(waiter);
    do {
      waiter.hasMore = false;
      await this.queues.drained(waiter.threadId);
    } while (await soon(() => waiter.hasMore));
    this.#waiters.delete(waiter);
  }
}
