import { randomInt } from "node:crypto";
import type { CheckpointRead } from "../../storage/port/index.js";
import type { KnownMessages } from "../known-messages.js";
import type { ThreadQueues } from "../queues.js";
import { clockBehind, noCheckpoint, notOwner } from "../refusals.js";
import { isCheckpoint, type Step, type ThreadWriter } from "../writer.js";
import { outwait } from "./clock.js";
import { Outbox, type Pace, type PendingStep } from "./outbox.js";

/** Rewriting the index of a thread's time of use at every step would double a step's cost. */
const TIME_OF_USE_STEP_MS = 1000;
/** The promise jobs in which LangGraph, after an abort or a save, hands over whatever is next. */
const JOBS_UNTIL_QUIET = 300;

export interface RunParts {
  writer: ThreadWriter;
  queues: ThreadQueues;
  clock: () => Date;
}

export interface RunStart {
  threadId: string;
  userId: string | undefined;
  checkpointId: string | undefined;
  /** The metadata of a thread that the run creates, as JSON. */
  metadata(): string | Promise<string>;
  /** Only the root's steps ever linger. */
  pace: Pace;
  /** Given when the root's nodes change no message in place. */
  known?: KnownMessages;
}

export function newWriter(): number {
  return randomInt(1, 2 ** 47);
}

/**
 * One run of a graph with its subgraphs. It makes itself the thread's writer, and storage refuses each of its saves once
 * another run or an update has taken that place, or the thread is deleted. After one failure it saves nothing more.
 */
export class Run {
  readonly #outboxes = new Map<string, Outbox>();
  #claimed: Promise<CheckpointRead | undefined> | undefined;
  #writer = 0;
  /** The root's newest checkpoint. Checking it too catches writers that name no fence, such as a plain `put`. */
  #newestId: string | null | undefined;
  #failure: { error: unknown } | undefined;
  #usedAt = 0;
  #saves = 0;

  /** With `newestId`, the run has read the thread already and claims it at its first save. */
  constructor(
    private readonly parts: RunParts,
    readonly start: RunStart,
    newestId?: string | null,
  ) {
    this.#newestId = newestId;
  }

  /** Takes the thread and reads the checkpoint to start from. */
  claim(): Promise<CheckpointRead | undefined> {
    this.#claimed ??= this.#claim();
    return this.#claimed;
  }

  /** Resolves when this machine's clock has passed that of the thread's last writer. */
  clockCaughtUp(): Promise<void> | undefined {
    return outwait(this.start.threadId, this.#newestId);
  }

  outbox(namespace: string): Outbox {
    let outbox = this.#outboxes.get(namespace);
    if (!outbox) {
      const pace = this.start.pace === "lingering" && namespace !== "" ? "remote" : this.start.pace;
      outbox = new Outbox((take) => this.#enqueue(namespace, take), pace);
      this.#outboxes.set(namespace, outbox);
    }
    return outbox;
  }

  throwIfFailed(): void {
    if (this.#failure) throw this.#failure.error;
  }

  fail(error: unknown): unknown {
    this.#failure ??= { error };
    return error;
  }

  /** Saves what is waiting, and rejects if the run no longer has its thread. */
  async confirm(): Promise<void> {
    const saved = this.outbox("").addWrites([], "", []);
    this.outbox("").send();
    await saved;
  }

  /** For a run that was stopped: resolves when LangGraph has handed over the steps that it had finished. */
  async quiet(): Promise<void> {
    for (let seen = -1; seen !== this.#saves; ) {
      seen = this.#saves;
      this.outbox("").send();
      await this.parts.queues.drained(this.start.threadId);
      for (let jobs = 0; jobs < JOBS_UNTIL_QUIET && seen === this.#saves; jobs++) await undefined;
    }
  }

  async #claim(): Promise<CheckpointRead | undefined> {
    const { threadId, userId = null, checkpointId } = this.start;
    const now = this.parts.clock().getTime();
    const thread = { id: threadId, userId, metadata: await this.start.metadata(), createdAt: now, updatedAt: now };
    const claim = await this.parts.writer.fenced.claimThread(thread, { writer: newWriter(), checkpointId });
    if (claim === "not-owner") throw notOwner(threadId);
    if (claim === "no-checkpoint") throw noCheckpoint(threadId, checkpointId as string);
    this.#writer = claim.writer;
    if (this.#newestId === undefined) this.#newestId = claim.newestId;
    this.#usedAt = now;
    return claim.read;
  }

  #enqueue(namespace: string, take: () => Promise<PendingStep[]>): Promise<void> {
    this.#saves++;
    return this.parts.queues.run(this.start.threadId, namespace, async () => {
      const pending = await take();
      try {
        const steps: Step[] = [];
        for (const step of pending) steps.push(step instanceof Promise ? await step : step);
        this.throwIfFailed();
        if (this.#writer === 0) await this.claim();
        await this.#save(namespace, steps);
      } catch (error) {
        throw this.fail(error);
      }
    });
  }

  async #save(namespace: string, steps: Step[]): Promise<void> {
    const { threadId } = this.start;
    const isRoot = namespace === "";
    let newestId = isRoot ? this.#newestId : null;
    for (const { id, parentId } of steps.filter(isCheckpoint)) {
      if (id < (newestId ?? parentId ?? "")) throw clockBehind(threadId);
      if (isRoot) newestId = id;
    }
    const now = this.parts.clock().getTime();
    if (Math.abs(now - this.#usedAt) >= TIME_OF_USE_STEP_MS) this.#usedAt = now;
    // Runs from the past share their writer, and each has a branch of its own.
    const head = isRoot && this.#writer > 0 ? this.#newestId : undefined;
    await this.parts.writer.save(threadId, steps, { now: this.#usedAt, head, fence: { writer: this.#writer } });
    if (isRoot) this.#newestId = newestId;
  }
}
