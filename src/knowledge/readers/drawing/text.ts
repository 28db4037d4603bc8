import { type Block, BULLET } from "../rich/blocks.js";
import { Flow, type Look } from "../rich/flow.js";
import { printed } from "../rich/ink.js";
import { equationOf } from "../rich/math.js";
import { type Numerals, numeral } from "../rich/numerals.js";
import type { Omissions } from "../rich/omissions.js";
import { inFont } from "../rich/symbols.js";
import { childOf, childrenOf, textOf, type XmlElement } from "../xml-tree.js";
import { chosenOf } from "./part.js";

const NUMERALS: [RegExp, Numerals][] = [
  [/^alpha/, "repeatedLetters"],
  [/^roman/, "roman"],
  [/^circle/, "circled"],
  [/^ea1/, "han"],
];

/** `scheme` is a name such as "alphaLcParenR". */
function autoNumber(scheme: string, value: number): string {
  const text = numeral(value, NUMERALS.find(([pattern]) => pattern.test(scheme))?.[1], scheme.includes("Uc"));
  if (scheme.endsWith("ParenBoth")) return `(${text})`;
  return text + (scheme.endsWith("ParenR") ? ")" : scheme.endsWith("Period") ? "." : "");
}

function isUnpainted(run: XmlElement | undefined): boolean {
  const alpha = childOf(childrenOf(childOf(run, "a:solidFill"))[0], "a:alpha")?.attributes.val;
  const hasOutline = childrenOf(childOf(run, "a:ln")).some(({ name }) => /^a:(?:solid|grad|patt)Fill$/.test(name));
  return !hasOutline && (alpha === "0" || childOf(run, "a:noFill") !== undefined);
}

function writeRuns(parent: XmlElement | undefined, flow: Flow, defaults: (XmlElement | undefined)[]): void {
  for (const run of childrenOf(parent)) {
    if (run.name === "a:br") flow.text("\n");
    else if (run.name === "mc:AlternateContent") writeRuns(chosenOf(run), flow, defaults);
    else if (run.name.endsWith(":m")) flow.apart(childrenOf(run).map(equationOf).join(" "));
    else if (run.name === "a:r" || run.name === "a:fld") {
      const own = childOf(run, "a:rPr");
      const setting = (name: string): string | undefined =>
        [own, ...defaults].find((properties) => properties?.attributes[name])?.attributes[name];
      const rise = Number.parseFloat(setting("baseline") ?? "0");
      const look: Look = {
        hidden: isUnpainted(own),
        struck: /^(?:sng|dbl)/.test(setting("strike") ?? ""),
        shift: rise > 0 ? "^" : rise < 0 ? "_" : "",
      };
      const inFace = (text: string, kind: string): string =>
        inFont(text, childOf(own, kind)?.attributes.typeface, flow.omissions);
      const text = textOf(childOf(run, "a:t")).replace(/[\uf020-\uf0ff]+/g, (signs) => inFace(signs, "a:sym"));
      flow.text(inFace(text, "a:latin"), printed(look, { points: Number(setting("sz")) / 100 }));
    }
  }
}

/** The paragraphs of a shape, a cell or a label. `inherited` are the list styles behind its own, the nearest first. */
export function blocksOfText(
  body: XmlElement | undefined,
  omissions: Omissions,
  inherited: (XmlElement | undefined)[] = [],
): Block[] {
  const flow = new Flow(omissions);
  const lists = [childOf(body, "a:lstStyle"), ...inherited];
  /** For each level, the run of numbers that is under way. */
  const runs: ({ kind: string; value: number } | undefined)[] = [];
  for (const paragraph of childrenOf(body, "a:p")) {
    const own = childOf(paragraph, "a:pPr");
    const depth = Math.min(Math.max(Math.trunc(Number(own?.attributes.lvl)) || 0, 0), 8);
    const levels = lists.map((list) => childOf(list, `a:lvl${depth + 1}pPr`));
    writeRuns(
      paragraph,
      flow,
      levels.map((level) => childOf(level, "a:defRPr")),
    );
    // An empty line shows no number, and the count goes on after it.
    if (!/\S/.test(textOf(paragraph))) continue;

    const bullet = [own, ...levels]
      .flatMap((level) => childrenOf(level))
      .find(({ name }) => /^a:bu(?:None|AutoNum|Char|Blip)$/.test(name));
    let label = bullet && bullet.name !== "a:buNone" ? BULLET : undefined;
    const before = runs[depth];
    runs.length = depth;
    if (bullet?.name === "a:buAutoNum") {
      const { type = "arabicPeriod", startAt = "1" } = bullet.attributes;
      const value = before?.kind === type + startAt ? before.value + 1 : Number(startAt);
      runs[depth] = { kind: type + startAt, value };
      label = autoNumber(type, value);
    }
    flow.endParagraph({ label, depth: label ? depth : 0 });
  }
  return flow.finish();
}
