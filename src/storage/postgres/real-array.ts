// Postgres's binary form of real[] is exact, whatever extra_float_digits is, and far quicker than its text.
const HEADER_BYTES = 20;
const ELEMENT_BYTES = 8;
const REAL_TYPE = 700;

/** The vectors end to end, as one parameter. */
export function encodeReals(vectors: Float32Array[]): Buffer {
  const length = vectors.reduce((sum, vector) => sum + vector.length, 0);
  const view = new DataView(new ArrayBuffer(HEADER_BYTES + length * ELEMENT_BYTES));
  // Dimensions, whether there are nulls, the elements' type, their count and the first subscript.
  for (const [index, field] of [1, 0, REAL_TYPE, length, 1].entries()) view.setInt32(index * 4, field);
  let at = HEADER_BYTES;
  for (const vector of vectors) {
    for (const number of vector) {
      view.setInt32(at, 4);
      view.setFloat32(at + 4, number);
      at += ELEMENT_BYTES;
    }
  }
  return Buffer.from(view.buffer);
}

/** Reads `encode(array_send(…), 'base64')`. */
export function decodeReals(base64: string): Float32Array {
  const bytes = Buffer.from(base64, "base64");
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const vector = new Float32Array(Math.max(0, bytes.length - HEADER_BYTES) / ELEMENT_BYTES);
  for (let i = 0; i < vector.length; i++) vector[i] = view.getFloat32(HEADER_BYTES + i * ELEMENT_BYTES + 4);
  return vector;
}
