import { decodeMarkup } from "../markup-encoding.js";
import { sectionOf } from "../rich/markdown.js";
import { Omissions } from "../rich/omissions.js";
import type { ReadContext, Section } from "../types.js";
import { readPage } from "./page.js";

/** Less than this is a line such as "Loading…". */
const LEAST_TEXT = 30;

export async function readHtml(bytes: Uint8Array, context: ReadContext): Promise<Section[]> {
  const html = await decodeMarkup(bytes, context);
  // In HTML proper, <title/> or <script/> would swallow the rest of the page.
  const isXhtml =
    context.extension.startsWith("x") || /^\s*<\?xml|<(?:title|script|textarea|iframe)\b[^<>]*\/>/.test(html);
  const omissions = new Omissions();
  const { title, blocks, hasScripts } = readPage(html, omissions, { isXhtml });
  omissions.report(context);
  const section = sectionOf(blocks, title);
  if (hasScripts && section.text.length < LEAST_TEXT) {
    context.note("It shows little or no text until its scripts run. Save the page from a browser once it has loaded.");
  } else if (title && !section.text) context.note("It has no text but its title.");
  return [section.text ? section : { text: title }];
}
