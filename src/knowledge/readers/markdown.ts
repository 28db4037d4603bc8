import { blocksOf } from "../chunkers/blocks.js";
import { decodeText } from "./decode.js";
import { Omissions } from "./rich/omissions.js";
import type { ReadContext, Section } from "./types.js";

/** Code and escapes come first, since nothing in them is markup. */
const CODE = /\\.|(?<!`)(?<ticks>`+)(?!`)[^`]*\k<ticks>/;
const COMMENT = /(?<comment><!--(?:(?!<!--)[\s\S])*?-->|^\[(?:\/\/|comment)\]: (?:#|<>) .*)/;
const TILDES = /~~(?=[^\s~])(?:[^~]|~(?!~)){1,5000}?(?<!\s)~~/;
/** An element that has none of its own name inside it. */
const ELEMENT =
  /<(?<tag>del|s|strike|span|div|p)(?<attributes>\s[^<>]{0,500})?>(?:(?!<\k<tag>[\s>])[\s\S])*?<\/\k<tag>>/;
const UNSHOWN = new RegExp([CODE, COMMENT, TILDES, ELEMENT].map(({ source }) => source).join("|"), "gm");
const ITEM = /^([ \t]*)(?:(\d{1,9})([.)])|[-*+])[ \t]/;

function withoutUnshown(source: string, omissions: Omissions): string {
  return source.replace(UNSHOWN, (found, ...rest) => {
    const { comment, tag = "", attributes = "" } = rest.at(-1);
    if (comment) omissions.add("comments in the source");
    else if (/display:\s*none|visibility:\s*hidden|^\s+hidden\b/.test(attributes)) omissions.add("hidden text");
    else if (
      found.startsWith("~~") ||
      /^(?:del|s|strike)$/.test(tag) ||
      /decoration[\w-]*:\s*line-through/.test(attributes)
    )
      omissions.add("struck-out text");
    else return tag ? `<${withoutUnshown(found.slice(1), omissions)}` : found;
    return "";
  });
}

/** The lists that are open, by their indent. */
type Lists = { indent: number; typed?: string; shown: number }[];

/** Writers give every item of a list the same number, and the page counts them. Other numbers stay as typed. */
function counted(source: string, lists: Lists): string {
  return source.replace(/^[ \t]*\S.*/gm, (line, offset: number) => {
    const [item, space = /^\s*/.exec(line)?.[0] ?? "", digits, sign] = ITEM.exec(line) ?? [];
    // A line in mid-paragraph continues the item, whatever its indent.
    if (!item && offset > 0) return line;
    while ((lists.at(-1)?.indent ?? -1) > space.length) lists.pop();
    const before = lists.at(-1)?.indent === space.length ? lists.pop() : undefined;
    if (!item) return line;
    const typed = digits && digits + sign;
    const shown = typed && before?.typed === typed ? before.shown + 1 : Number(digits);
    lists.push({ indent: space.length, typed, shown });
    return digits && shown !== Number(digits) ? line.replace(digits, `${shown}`) : line;
  });
}

/** Markdown without what its rendered page hides or strikes out, and with the list numbers that it shows. */
export function shownMarkdown(text: string, omissions: Omissions): string {
  const lists: Lists = [];
  let [shown, from] = ["", 0];
  for (const { kind, start, end } of blocksOf(text, true)) {
    const source = text.slice(start, end);
    if (kind === "code" && /^\S/.test(source)) lists.length = 0;
    if (kind === "code" || /^(?: {4}|\t)(?![ \t]*(?:[-*+]|\d+[.)]) )/.test(source)) continue;
    shown += text.slice(from, start) + counted(withoutUnshown(source, omissions), lists);
    from = end;
  }
  return shown + text.slice(from);
}

export async function readMarkdown(bytes: Uint8Array, context: ReadContext): Promise<Section[]> {
  const omissions = new Omissions();
  const text = shownMarkdown(await decodeText(bytes, context), omissions);
  omissions.report(context);
  return [{ text, markdown: true }];
}
