import { AsyncSlot } from "../support/async-slot.js";

/** A condition on every item that some work puts under a prefix, whichever code does the writing. */
export interface WriteFence {
  prefix: readonly string[];
  /** The item that must stay as it was read. */
  guard: { namespace: readonly string[]; key: string; expected: { id: number; version: number } };
  /** Thrown once the guard no longer holds. */
  refusal(): Error;
}

export class WriteFences {
  readonly #current = new AsyncSlot<WriteFence | undefined>();

  within<T>(fence: WriteFence | undefined, work: () => T): T {
    return fence === this.#current.getStore() ? work() : this.#current.run(fence, work);
  }

  /** The caller's fence, if this change has to pass it. */
  over({ puts = [] }: { puts?: { namespace: readonly string[] }[] }): WriteFence | undefined {
    const fence = this.#current.getStore();
    const isInside = fence && puts.some(({ namespace }) => fence.prefix.every((label, at) => namespace[at] === label));
    return isInside ? fence : undefined;
  }
}
