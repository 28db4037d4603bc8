import type { SerializerProtocol } from "@langchain/langgraph-checkpoint";

const LONGEST_HEADER = 96;
const PROBES = [0, "probe", [null], { probe: true }, new Uint8Array([255])];

/**
 * What everything that a serialiser writes with its present key has in common: the types that it names, and the bytes
 * that it starts with. A serialiser that can read several keys names the key in one of those two places.
 */
export class KeyMark {
  readonly #types = new Set<string>();
  #header: Buffer | undefined;

  static async of(serializer: SerializerProtocol): Promise<KeyMark> {
    const mark = new KeyMark();
    for (const probe of await Promise.allSettled(PROBES.map(async (value) => serializer.dumpsTyped(value))))
      if (probe.status === "fulfilled") mark.learn(probe.value[0], Buffer.from(probe.value[1]));
    return mark;
  }

  /** From bytes that were sealed just now. */
  learn(type: string, bytes: Buffer): void {
    this.#types.add(type);
    const header = this.#header ?? Buffer.from(bytes.subarray(0, LONGEST_HEADER));
    let length = 0;
    while (length < header.length && header[length] === bytes[length]) length++;
    this.#header = header.subarray(0, length);
  }

  fits(type: string, base64: string): boolean {
    if (!this.#types.has(type)) return false;
    return !this.#header?.length || this.#starts(Buffer.from(base64.slice(0, (LONGEST_HEADER / 3) * 4), "base64"));
  }

  /** Whether a newer mark is of the same key. */
  covers(newer: KeyMark): boolean {
    return [...newer.#types].every((type) => this.#types.has(type)) && this.#starts(newer.#header ?? Buffer.alloc(0));
  }

  #starts(bytes: Buffer): boolean {
    return this.#header?.equals(bytes.subarray(0, this.#header.length)) ?? false;
  }
}
