import type { BaseCheckpointSaver, CheckpointTuple } from "@langchain/langgraph-checkpoint";
import { Checkpointer } from "../../checkpoint/checkpointer.js";
import { messageTimes } from "../../checkpoint/message-times.js";
import type { Position } from "./entries.js";
import type { Conversation, Doings } from "./plan.js";

/** A run that goes on from a thread's end takes a step for its input and one for its start before any node. */
const STEPS_BETWEEN_RUNS = 3;
const MOST_CHECKPOINTS = 200;
const REMOVE_ALL = "__remove_all__";

type Place = Omit<Position, "root">;

/** What a thread's checkpoints can tell about its messages. */
export function historyAt(
  saver: BaseCheckpointSaver,
  threadId: string,
  position: Place | undefined,
): Pick<Conversation, "position" | "doingsSince" | "timesOf" | "heldLately"> {
  const thread = new CheckpointLine(saver, threadId);
  return {
    position,
    timesOf: saver instanceof Checkpointer ? (ids) => messageTimes(saver, threadId, ids) : undefined,
    doingsSince: position && ((last) => thread.doings(last, position)),
    heldLately: (ids) => thread.heldLately(ids),
  };
}

class CheckpointLine {
  constructor(
    private readonly saver: BaseCheckpointSaver,
    private readonly threadId: string,
  ) {}

  /** Walks up from `now` until it meets `last`, or passes it by. */
  async doings(last: Place, now: Place): Promise<Doings> {
    const removed = new Set<string>();
    const result = (wentBackTo?: string): Doings => ({
      removed: removed.has(REMOVE_ALL) ? "all" : removed,
      wentBackTo,
    });
    if (now.checkpointId === last.checkpointId) return result();
    let tuple = await this.#get(now.checkpointId);
    if (!tuple) return result((await this.#steppedBack(last, now)) ? "" : undefined);
    for (let hops = 0; tuple && tuple.checkpoint.id > last.checkpointId && hops < MOST_CHECKPOINTS; hops++) {
      const parentId: string | undefined = tuple.parentConfig?.configurable?.checkpoint_id;
      const isUpdate: boolean = tuple.metadata?.source === "update";
      const parent: CheckpointTuple | undefined =
        parentId === undefined || (parentId === last.checkpointId && !isUpdate) ? undefined : await this.#get(parentId);
      for (const id of removedBy(tuple, parent)) removed.add(id);
      tuple = parent;
    }
    // With durability "exit" most checkpoints are never saved, so passing one by says nothing.
    const passedBy = tuple && tuple.checkpoint.id < last.checkpointId && (await this.#get(last.checkpointId));
    return result(passedBy ? tuple?.checkpoint.id : undefined);
  }

  async heldLately(ids: string[]): Promise<Set<string>> {
    const [wanted, held] = [new Set(ids), new Set<string>()];
    for await (const tuple of this.saver.list(this.#config(), { limit: MOST_CHECKPOINTS / 10 })) {
      for (const id of idsOf(tuple.checkpoint.channel_values.messages)) if (wanted.has(id)) held.add(id);
    }
    return held;
  }

  /** Steps also start over in a thread that was deleted, but that one has no older checkpoint. */
  async #steppedBack(last: Place, now: Place): Promise<boolean> {
    if (now.step === undefined || last.step === undefined || now.step >= last.step + STEPS_BETWEEN_RUNS) return false;
    if (now.step > last.step && now.checkpointId > last.checkpointId && !(await this.#hasNewer(last))) return false;
    for await (const _ of this.saver.list(this.#config(), { before: this.#config(last.checkpointId), limit: 1 }))
      return true;
    return false;
  }

  /** False while the run that last recorded is still the one under way. */
  async #hasNewer(last: Place): Promise<boolean> {
    return ((await this.saver.getTuple(this.#config()))?.checkpoint.id ?? "") > last.checkpointId;
  }

  #get(checkpointId: string): Promise<CheckpointTuple | undefined> {
    return this.saver.getTuple(this.#config(checkpointId));
  }

  #config(checkpointId?: string): { configurable: Record<string, string | undefined> } {
    return { configurable: { thread_id: this.threadId, checkpoint_ns: "", checkpoint_id: checkpointId } };
  }
}

/** The ids that a run's input or an update removed. */
function removedBy({ metadata, checkpoint }: CheckpointTuple, parent: CheckpointTuple | undefined): string[] {
  const { __start__: input, messages } = checkpoint.channel_values;
  if (metadata?.source === "input") {
    const given = [(input as { messages?: unknown } | undefined)?.messages ?? []].flat();
    return idsOf(given.filter((message) => (message as { type?: unknown } | null)?.type === "remove"));
  }
  if (metadata?.source !== "update" || !Array.isArray(messages)) return [];
  const kept = new Set(idsOf(messages));
  return idsOf(parent?.checkpoint.channel_values.messages).filter((id) => !kept.has(id));
}

function idsOf(messages: unknown): string[] {
  return Array.isArray(messages)
    ? messages.flatMap((message) => (typeof message?.id === "string" ? message.id : []))
    : [];
}
