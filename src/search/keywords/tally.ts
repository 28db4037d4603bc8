/** Sums by slot or session, cleared in time proportional to how many were touched. Amounts must be positive. */
export class Tally {
  values = new Float64Array(0);
  keys = new Int32Array(0);
  size = 0;

  /** Empties it and makes room for keys below `limit`. */
  reset(limit: number): this {
    if (limit > this.values.length) {
      this.values = new Float64Array(Math.ceil(limit * 1.5));
      this.keys = new Int32Array(this.values.length);
    } else for (let index = 0; index < this.size; index++) this.values[this.keys[index] ?? 0] = 0;
    this.size = 0;
    return this;
  }

  add(key: number, amount: number): void {
    const before = this.values[key] ?? 0;
    if (before === 0 && amount > 0) this.keys[this.size++] = key;
    this.values[key] = before + amount;
  }

  get(key: number): number {
    return this.values[key] ?? 0;
  }
}

/** Rounds to a multiple of 2^-24. Such numbers add up exactly, so a sum does not depend on the order of the slots. */
export const exact = (amount: number): number => Math.ceil(amount * 2 ** 24) / 2 ** 24;
