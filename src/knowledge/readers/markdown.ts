import { blocksOf } from "../chunkers/blocks.js";
import { decodeText } from "./decode.js";
import { Omissions } from "./rich/omissions.js";
import type { ReadContext, Section } from "./types.js";

/** Code and escapes come first, since nothing in them is markup. */
const UNSHOWN =
  /\\.|(?<!`)(`+)(?!`)[^`]*\1|<!--(?:(?!<!--)[\s\S])*?-->|(~~(?=[^\s~])(?:[^~]|~(?!~)){1,5000}?(?<!\s)~~|<(del|s|strike)>(?:(?!<\3>)[\s\S])*?<\/\3>)/g;

/** Markdown without what its rendered page hides or strikes out. All else stays as it was written. */
export function shownMarkdown(text: string, omissions: Omissions): string {
  if (!/<!--|~~|<(?:del|s|strike)>/.test(text)) return text;
  let [shown, from] = ["", 0];
  for (const { kind, start, end } of blocksOf(text, true)) {
    const source = text.slice(start, end);
    if (kind === "code" || /^(?: {4}|\t)(?![ \t]*(?:[-*+]|\d+[.)]) )/.test(source)) continue;
    shown += text.slice(from, start);
    shown += source.replace(UNSHOWN, (found, _, struck) => {
      if (!struck && !found.startsWith("<!--")) return found;
      omissions.add(struck ? "struck-out text" : "comments in the source");
      return "";
    });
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
