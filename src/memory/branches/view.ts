import type { MessageRef } from "../facts/types.js";
import type { Placed } from "./align.js";
import { type Entry, homeOf } from "./entries.js";
import type { Plan } from "./plan.js";

/** What memory knows of a thread's messages. */
export class BranchView {
  /** The ids of forgotten messages that the thread holds or has held. */
  readonly forgotten = new Set<string>();
  /** Whether a message that the thread was shortened by is forgotten, so that no other code's summary may be sent. */
  readonly lostTrimmed: boolean;
  /** The ids of messages that stand in for trimmed ones. */
  readonly summaries: ReadonlySet<string>;
  /** Filled from the newest message back, as far as is asked for. */
  readonly #byId = new Map<string, Entry>();
  #unindexed: number;

  constructor(
    readonly threadId: string,
    private readonly entries: readonly Entry[],
    private readonly placed: readonly Placed[],
    { trimmed, summaries }: Pick<Plan, "trimmed" | "summaries">,
  ) {
    for (const at of trimmed) if (entries[at]?.state === "forgotten") this.forgotten.add(entries[at].id);
    this.lostTrimmed = this.forgotten.size > 0;
    for (const { said, at } of placed) if (entries[at]?.state === "forgotten") this.forgotten.add(said.id);
    this.summaries = new Set(summaries.map(({ id }) => id));
    this.#unindexed = placed.length;
  }

  entryOf(id = ""): Entry | undefined {
    while (!this.#byId.has(id) && this.#unindexed > 0) {
      const { said, at } = this.placed[--this.#unindexed] as Placed;
      this.#byId.set(said.id, this.entries[at] as Entry);
    }
    return this.#byId.get(id);
  }

  /** Where a message is recorded, or will be. */
  refOf(id: string): MessageRef {
    return homeOf(this.threadId, this.entryOf(id) ?? { id });
  }

  /** Whether a message was once in the thread, and was taken back. */
  hasLeft(id: string): boolean {
    const versions = this.entries.filter((entry) => entry.id === id);
    return versions.length > 0 && !versions.some(({ live }) => live);
  }
}
