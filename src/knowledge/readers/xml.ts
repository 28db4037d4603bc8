import { checkExtent, MAX_CHUNKS } from "../checks.js";
import { unfenced } from "./decode.js";
import { decodeMarkup } from "./markup-encoding.js";
import { type Fields, sectionsOfData, type Value } from "./records.js";
import { Line } from "./rich/line.js";
import { Omissions } from "./rich/omissions.js";
import type { ReadContext, Sections } from "./types.js";
import { childrenOf, parseXml, type XmlElement } from "./xml-tree.js";

/** The tree takes some twenty times the memory of its text. */
const LONGEST = 20_000_000;
const SHIFTS = new Map(Object.entries({ sup: "^", superscript: "^", sub: "_", subscript: "_" }));
const STRUCK = /^(?:del|strike)$/;
const PREDEFINED = /^(?:amp|lt|gt|quot|apos)$/;
const DECLARATION = /<!ENTITY\s+([\w.-]+)\s+(?:"([^"]*)"|'([^']*)')/g;
const DOCTYPE = /<!DOCTYPE[^[>]*\[[\s\S]*?\]\s*>/;

/** Entities that the file declares are put in once, and never those that point outside it. */
function withEntities(xml: string, context: ReadContext): string {
  const start = xml.indexOf("<!DOCTYPE");
  const subset = start < 0 ? "" : (new RegExp(DOCTYPE, "y").exec(xml.slice(start))?.[0] ?? "");
  const entities = new Map(
    Array.from(subset.matchAll(DECLARATION), ([, name, double, single]) => [name, double ?? single]),
  );
  let length = xml.length;
  return xml.replace(subset, "").replace(/<!\[CDATA\[[\s\S]*?(?:\]\]>|$)|&([a-z][\w.-]*);/gi, (reference, name) => {
    if (!name || PREDEFINED.test(name)) return reference;
    const text = entities.get(name) ?? reference;
    if (/&(?!#|amp;|lt;|gt;|quot;|apos;)/.test(text))
      context.note("Some entities are defined elsewhere, and were left as they are written.");
    length += text.length;
    checkExtent(length);
    return text;
  });
}

/** Text with elements in it, as in an article. */
function writeMixed(element: XmlElement, line: Line, shift: string, omissions: Omissions): void {
  for (const child of element.children) {
    if (typeof child === "string") line.add(element.children.length > 1 ? child.replace(/\s+/g, " ") : child, shift);
    else if (STRUCK.test(child.name)) omissions.add("struck-out text");
    else {
      const own = SHIFTS.get(child.name) ?? "";
      const gap = own || shift ? "" : " ";
      line.add(gap);
      if (child.children.length === 0) line.add(Object.values(child.attributes).join(" "), shift);
      writeMixed(child, line, shift + own, omissions);
      line.add(gap);
    }
  }
}

function dataOf(element: XmlElement, omissions: Omissions): Value {
  const fields: Fields = new Map();
  for (const [name, value] of Object.entries(element.attributes))
    if (!/^(?:xmlns|xsi:)/.test(name)) fields.set(name, value ?? "");
  if (element.children.some((child) => typeof child === "string" && /\S/.test(child))) {
    const line = new Line();
    writeMixed(element, line, "", omissions);
    const text = line.take().replace(/ (?=[,.;:)](?: |$))/g, "");
    return fields.size === 0 ? text : new Map([["", text], ...fields]);
  }
  const groups = new Map<string, Value[]>();
  for (const child of childrenOf(element)) {
    const group = groups.get(child.name) ?? [];
    group.push(dataOf(child, omissions));
    groups.set(child.name, group);
  }
  for (const [name, group] of groups) {
    if (fields.has(name)) group.unshift(fields.get(name) ?? "");
    fields.set(name, group.length > 1 ? group : (group[0] ?? ""));
  }
  // An empty element, such as <discontinued/>, says something by being there.
  return fields.size > 0 ? fields : "(empty)";
}

export async function readXml(bytes: Uint8Array, context: ReadContext): Promise<Sections> {
  const source = unfenced(await decodeMarkup(bytes, context));
  const asText = (cause: string): Sections => {
    context.note(`${cause}, and was read as plain text.`);
    return [{ text: source }];
  };
  if (source.length > LONGEST) return asText(`It has more than ${LONGEST.toLocaleString("en")} characters of XML`);
  const xml = withEntities(source, context);
  // A log may have many roots. The last element shows whether the ones before it were all closed.
  const all = parseXml(`<file>${xml}<end/></file>`);
  const end = all.children.pop();
  if (
    typeof end !== "object" ||
    end.name !== "end" ||
    all.children.some((node) => typeof node === "string" && /\S/.test(node))
  ) {
    return asText("It is not well-formed XML, or was cut off");
  }
  const omissions = new Omissions();
  if (xml.includes("<!--")) omissions.add("comments in the source");
  const roots = childrenOf(all);
  if (roots.length === 0) return [];
  const value = dataOf(
    roots.length === 1 && childrenOf(roots[0]).length > 0 ? (roots[0] as XmlElement) : all,
    omissions,
  );
  const sections = [...sectionsOfData(value)];
  if (sections.length > MAX_CHUNKS) return asText(`It has more than ${MAX_CHUNKS.toLocaleString("en")} records`);
  omissions.report(context);
  return sections;
}
