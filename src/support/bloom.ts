const PROBES = 8;

/** A set of strings in a few bits each. It holds all that were added, and seems to hold a few others. */
export class BloomFilter {
  constructor(readonly bytes: Uint8Array) {}

  add(text: string): void {
    this.#probe(text, 0, text.length, true);
  }

  /** Whether it holds `text.slice(start, end)`. */
  has(text: string, start = 0, end = text.length): boolean {
    return this.#probe(text, start, end, false);
  }

  #probe(text: string, start: number, end: number, adds: boolean): boolean {
    const { bytes } = this;
    let hash = 0x811c9dc5;
    for (let index = start; index < end; index++) hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193);
    for (let probe = 0; probe < PROBES; probe++) {
      hash = Math.imul(hash ^ (hash >>> 15), 0x85ebca6b) + probe;
      const place = (hash >>> 4) % bytes.length;
      const bit = 1 << ((hash >>> 1) & 7);
      if (adds) bytes[place] = (bytes[place] ?? 0) | bit;
      else if (((bytes[place] ?? 0) & bit) === 0) return false;
    }
    return true;
  }
}
