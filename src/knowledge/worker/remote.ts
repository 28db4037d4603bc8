import { MnemographError, throwIfAborted } from "../../errors.js";
import { untilAborted } from "../../support/abort.js";
import { MIB } from "../checks.js";
import type { Host, Job, Slice } from "./job.js";
import type { ReadingWorker } from "./launch.js";
import { errorOf, failureOf, type Reply, type Request, type SentContent, type TimedReply } from "./messages.js";
import { borrow, giveBack } from "./pool.js";

const PART = MIB;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export type Content = string | Uint8Array | { path: string };

export interface Caps {
  timeoutMs: number;
  maxBytes: number;
  signal?: AbortSignal;
}

/** One job in one worker. Only the time that the worker is at work counts against the cap. */
class Conversation {
  /** Whether the worker is fit for another job. */
  ended = false;
  #spentMs = 0;

  constructor(
    private readonly worker: ReadingWorker,
    private readonly host: Omit<Host, "load">,
    private readonly caps: Caps,
  ) {}

  async send(content: Content): Promise<SentContent> {
    if (typeof content === "string" || "path" in content) return content;
    // A copy, since a view would be sent with all of its buffer.
    if (content.length <= PART) return new Uint8Array(content);
    for (let offset = 0; offset < content.length; offset += PART) {
      const bytes = new Uint8Array(content.subarray(offset, offset + PART));
      await this.#exchange({ type: "part", bytes, offset, size: content.length });
    }
    return { sentAhead: true };
  }

  async slice(request: Request): Promise<Slice> {
    for (let reply = await this.#exchange(request); ; reply = await this.#exchange(await this.#answer(reply))) {
      if (reply.type === "failure") {
        this.ended = reply.failure.code !== "resource_exhausted";
        throw errorOf(reply.failure);
      }
      if (reply.type !== "slice") continue;
      this.ended = reply.slice.outcome !== undefined && !reply.grown;
      return reply.slice;
    }
  }

  async #answer(question: Reply): Promise<Request> {
    const { host } = this;
    try {
      const work: Promise<unknown> | undefined =
        question.type === "embed"
          ? host.embed(question.texts)
          : question.type === "read"
            ? host.readOwn(question.request)
            : undefined;
      return { type: "answer", value: work && (await untilAborted(work, this.caps.signal)) };
    } catch (error) {
      throwIfAborted(this.caps.signal);
      return { type: "answer", failure: failureOf(error) };
    }
  }

  async #exchange(request: Request): Promise<TimedReply> {
    const { worker } = this;
    const { timeoutMs, signal } = this.caps;
    const late = (): void =>
      worker.stop(
        new MnemographError(
          "deadline_exceeded",
          `Reading it takes longer than the limit of ${timeoutMs / 1000} seconds.`,
        ),
      );
    const timer = setTimeout(late, Math.min(timeoutMs - this.#spentMs, LONGEST_TIMER_MS));
    try {
      const reply = await untilAborted(worker.exchange(request), signal);
      this.#spentMs += reply.workedMs;
      return reply;
    } finally {
      clearTimeout(timer);
    }
  }
}

export async function* runRemotely(
  script: string,
  job: Omit<Job, "content">,
  content: Content,
  host: Omit<Host, "load">,
  caps: Caps,
): AsyncGenerator<Slice> {
  const worker = await borrow(script, caps.maxBytes, caps.signal);
  const conversation = new Conversation(worker, host, caps);
  let last: Slice;
  try {
    last = await conversation.slice({ type: "start", job, content: await conversation.send(content) });
    while (!last.outcome) {
      // The worker makes the next slice while this one is written.
      const next = conversation.slice({ type: "next" });
      next.catch(() => {});
      yield last;
      last = await next;
    }
  } finally {
    if (!conversation.ended) worker.stop();
    giveBack(worker);
  }
  yield last;
}
