import { asBuffer } from "./bytes.js";
import { decodeText } from "./decode.js";
import type { ReadContext } from "./types.js";

const DECLARATION = /<(?:meta\b[^<>]*charset|\?xml\b[^<>]*encoding)\s*=\s*["']?([\w-]+)/i;

/** HTML or XML, in the encoding that it declares. */
export function decodeMarkup(bytes: Uint8Array, context: ReadContext): Promise<string> {
  return decodeText(bytes, context, DECLARATION.exec(asBuffer(bytes).toString("latin1", 0, 4096))?.[1]);
}
