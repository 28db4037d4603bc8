import { asBuffer, startsWith } from "../bytes.js";
import { decodeText } from "../decode.js";
import { pageOf } from "../rich/ink.js";
import { Margins } from "../rich/margins.js";
import { sectionOf } from "../rich/markdown.js";
import { Omissions } from "../rich/omissions.js";
import type { ReadContext, Section } from "../types.js";
import { Fonts } from "./fonts.js";
import { findGroup, type Group, groupsIn, isControl, parseGroups, valueIn } from "./groups.js";
import { Story } from "./story.js";

/** A page colour, a shape behind the text, a frame, or shading that mixes two colours. */
const BACKDROP = /\\(?:background|shpfblwtxt1|absw|(?:shading|chshdng)[1-9])/;

function coloursOf(root: Group): (string | undefined)[] {
  const colours: (string | undefined)[] = [];
  let channels: number[] = [];
  for (const token of findGroup(root, "colortbl") ?? []) {
    if (isControl(token) && /^(?:red|green|blue)$/.test(token.word)) channels.push(token.value ?? 0);
    for (const _ of typeof token === "string" ? token.matchAll(/;/g) : []) {
      colours.push(channels.length > 0 ? `rgb(${channels})` : undefined);
      channels = [];
    }
  }
  return colours;
}

function headingsOf(root: Group): Map<number | undefined, number> {
  const headings = new Map<number | undefined, number>();
  for (const style of groupsIn(findGroup(root, "stylesheet"))) {
    const name = style.findLast((token) => typeof token === "string") ?? "";
    const [isHeading, level = 1] = /^\s*(?:heading ([1-9])|title)[;,]/i.exec(name) ?? [];
    if (isHeading) headings.set(valueIn(style, "s"), Number(level));
  }
  return headings;
}

/** RTF is ASCII, so a file that an editor saved again in another encoding can be turned back. */
async function sourceOf(bytes: Uint8Array, context: ReadContext): Promise<string> {
  if (startsWith(bytes, "{\\rtf")) return asBuffer(bytes).toString("latin1");
  const text = await decodeText(bytes, context);
  return text.trimStart().replace(/[\u0080-\uffff]/g, (character) => `{\\uc0\\u${character.charCodeAt(0)}}`);
}

export async function readRtf(bytes: Uint8Array, context: ReadContext): Promise<Section[]> {
  if (bytes.length === 0) return [];
  const source = await sourceOf(bytes, context);
  const root = parseGroups(source);
  const [omissions, margins] = [new Omissions(), new Margins()];
  const body = new Story({
    fonts: new Fonts(root, omissions, context),
    colours: coloursOf(root),
    page: pageOf(() => BACKDROP.test(source)),
    headings: headingsOf(root),
    margins,
    omissions,
    counts: { footnote: (valueIn(root, "ftnstart") ?? 1) - 1, endnote: (valueIn(root, "aftnstart") ?? 1) - 1 },
    endnoteNumerals: root.some((token) => isControl(token) && token.word === "aftnnrlc") ? "roman" : "decimal",
    hasOwn: {},
  }).blocksOf(root);
  omissions.report(context);
  return [sectionOf(margins.before(body))];
}
