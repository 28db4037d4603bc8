/** Cosine similarity; 0 if either vector is all zeros. */
export function cosine(a: ArrayLike<number>, b: ArrayLike<number>): number {
  let product = 0;
  let squaresA = 0;
  let squaresB = 0;
  for (let index = 0; index < a.length; index++) {
    const x = a[index] ?? 0;
    const y = b[index] ?? 0;
    product += x * y;
    squaresA += x * x;
    squaresB += y * y;
  }
  return product === 0 ? 0 : product / Math.sqrt(squaresA * squaresB);
}

/** Writes a vector as bytes. It is scaled to fill their range, which leaves its direction as it is. */
export function quantize(vector: Float32Array, into: Int8Array, offset = 0): Int8Array {
  let largest = 0;
  for (let index = 0; index < vector.length; index++) largest = Math.max(largest, Math.abs(vector[index] ?? 0));
  const scale = largest === 0 ? 0 : 127 / largest;
  for (let index = 0; index < vector.length; index++)
    into[offset + index] = Math.floor((vector[index] ?? 0) * scale + 0.5);
  return into;
}
