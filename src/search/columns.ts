export type Column = Float64Array | Float32Array | Int32Array | Int8Array | Uint16Array | Uint8Array;

/** The column itself if it has room for `length` values, otherwise a longer copy. */
export function withRoom<T extends Column>(column: T, length: number): T {
  if (length <= column.length) return column;
  const longer = new (column.constructor as new (length: number) => T)(Math.ceil(length * 1.5));
  longer.set(column);
  return longer;
}

/** Makes room for `length` values in each column of a table. */
export function makeRoom<T extends Record<keyof T, Column>>(table: T, length: number): void {
  for (const name in table) table[name] = withRoom(table[name], length);
}

export function tableBytes(table: Record<string, Column>): number {
  return Object.values(table).reduce((sum, column) => sum + column.byteLength, 0);
}

/** The `count` best of `candidates`, best first. Equal scores go to the higher id, which is the newer item. */
export function best(candidates: ArrayLike<number>, count: number, scores: Column, ids: Column): number[] {
  const order = (a: number, b: number): number => (scores[b] ?? 0) - (scores[a] ?? 0) || (ids[b] ?? 0) - (ids[a] ?? 0);
  let kept: number[] = [];
  let worst = -1;
  let worstScore = Number.NEGATIVE_INFINITY;
  // Backwards, since candidates mostly come oldest first and a tie would otherwise displace one each time.
  for (let index = candidates.length - 1; index >= 0; index--) {
    const candidate = candidates[index] ?? 0;
    const score = scores[candidate] ?? 0;
    if (score < worstScore || (score === worstScore && order(candidate, worst) > 0)) continue;
    if (kept.push(candidate) < 2 * count + 16) continue;
    kept = kept.sort(order).slice(0, count);
    worst = kept.at(-1) ?? -1;
    worstScore = scores[worst] ?? 0;
  }
  return kept.sort(order).slice(0, count);
}
