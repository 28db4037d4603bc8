import { asBuffer, decodeText } from "./decode.js";
import { htmlToMarkdown } from "./html-to-markdown.js";
import type { ReadContext, Section } from "./types.js";

const DECLARATION = /<(?:meta\b[^<>]*charset|\?xml\b[^<>]*encoding)\s*=\s*["']?([\w-]+)/i;

export async function readHtml(bytes: Uint8Array, context: ReadContext): Promise<Section[]> {
  const declared = DECLARATION.exec(asBuffer(bytes).toString("latin1", 0, 4096))?.[1];
  const { markdown, title } = htmlToMarkdown(await decodeText(bytes, context, declared));
  if (!markdown) return [{ text: title }];
  return [{ text: markdown, markdown: true, heading: `${markdown}\n`.includes(`# ${title}\n`) ? undefined : title }];
}
