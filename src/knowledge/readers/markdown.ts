import { decodeText } from "./decode.js";
import type { ReadContext, Section } from "./types.js";

export async function readMarkdown(bytes: Uint8Array, context: ReadContext): Promise<Section[]> {
  return [{ text: await decodeText(bytes, context), markdown: true }];
}
