/** A byte covers this many standard deviations either way. */
const SPREAD = 4.5;

let buffer = new Float64Array(0);

/**
 * Writes a vector's direction as bytes. It is first rotated, which keeps angles and evens out the dimensions, so one
 * scale suits all vectors of any model. Plain distance, which is quicker to compute, then ranks as the cosine does.
 */
export function quantize(vector: Float32Array, into: Int8Array, offset = 0): Int8Array {
  const { length } = vector;
  if (buffer.length < length) buffer = new Float64Array(length);
  const values = buffer;
  values.set(vector);
  // Two overlapping blocks cover a length that is not a power of two.
  const block = 2 ** Math.floor(Math.log2(length));
  rotate(values, 0, block);
  if (block < length) rotate(values, length - block, block);
  let squares = 0;
  for (let index = 0; index < length; index++) squares += (values[index] ?? 0) ** 2;
  // A vector with no direction is put far from all others.
  if (squares === 0) return into.fill(127, offset, offset + length);
  const scale = (127 * Math.max(1, Math.sqrt(length) / SPREAD)) / Math.sqrt(squares);
  for (let index = 0; index < length; index++) {
    into[offset + index] = Math.max(-127, Math.min(127, Math.floor((values[index] ?? 0) * scale + 0.5)));
  }
  return into;
}

/** Flips signs in a fixed, irregular pattern, and applies the Walsh-Hadamard transform. */
function rotate(values: Float64Array, start: number, length: number): void {
  const end = start + length;
  const gain = 1 / Math.sqrt(length);
  for (let index = start, state = start + 1; index < end; index++) {
    state = (Math.imul(state, 1664525) + 1013904223) | 0;
    values[index] = (values[index] ?? 0) * gain * ((state >> 31) | 1);
  }
  for (let half = 1; half < length; half *= 2) {
    for (let group = start; group < end; group += 2 * half) {
      for (let index = group; index < group + half; index++) {
        const low = values[index] ?? 0;
        const high = values[index + half] ?? 0;
        values[index] = low + high;
        values[index + half] = low - high;
      }
    }
  }
}
