import { Parser } from "htmlparser2";
import { badRequest } from "../../errors.js";
import { tooLarge } from "../checks.js";

const DEEPEST = 1000;

export interface XmlElement {
  /** With the usual prefix of its namespace, such as "w:p", whichever prefix the file chose. So are attributes. */
  name: string;
  attributes: Record<string, string | undefined>;
  children: XmlNode[];
  parent?: XmlElement;
}

export type XmlNode = XmlElement | string;

/** The namespaces of Office files, transitional and strict. Any other keeps the prefix that the file gave it. */
const OFFICE = /^http:\/\/(?:schemas\.openxmlformats\.org|purl\.oclc\.org\/ooxml)\/(.*)/;
const OFFICE_PREFIXES = new Map([
  ["wordprocessingml/main", "w"],
  ["spreadsheetml/main", ""],
  ["presentationml/main", "p"],
  ["drawingml/main", "a"],
  ["drawingml/chart", "c"],
  ["drawingml/diagram", "dgm"],
  ["drawingml/wordprocessingDrawing", "wp"],
  ["officeDocument/math", "m"],
  ["officeDocument/relationships", "r"],
  ["package/relationships", ""],
  ["markup-compatibility", "mc"],
]);
const OPEN_DOCUMENT = /^urn:oasis:names:tc:opendocument:xmlns:(office|text|table|style|manifest|presentation):/;

function usualPrefix(namespace: string): string | undefined {
  const office = OFFICE.exec(namespace)?.[1];
  return office ? OFFICE_PREFIXES.get(office.replace("/2006", "")) : OPEN_DOCUMENT.exec(namespace)?.[1];
}

/** From the file's prefixes to the usual ones, where they differ. */
type Renames = ReadonlyMap<string, string> | undefined;

function withDeclarations(outer: Renames, attributes: Record<string, string>): Renames {
  let renames = outer;
  for (const key in attributes) {
    if (!key.startsWith("xmlns")) continue;
    const given = key.slice("xmlns:".length);
    const usual = usualPrefix(attributes[key] ?? "") ?? given;
    if (usual !== (renames?.get(given) ?? given)) renames = new Map(renames).set(given, usual);
  }
  return renames;
}

function renamed(name: string, renames: Renames): string {
  const colon = name.indexOf(":");
  const prefix = renames?.get(name.slice(0, Math.max(0, colon)));
  return prefix === undefined ? name : `${prefix}${prefix && ":"}${name.slice(colon + 1)}`;
}

/** Builds the elements that are `wanted`, and keeps nothing else. No DTD is read, so no entity of the file's expands. */
function treeParser(wanted: (name: string) => boolean, found: XmlElement[]): Pick<Parser, "write" | "end"> {
  const scopes: Renames[] = [];
  let current: XmlElement | undefined;
  let building: XmlElement | undefined;
  const parser = new Parser(
    {
      onopentag(tag, given): void {
        const renames = withDeclarations(scopes.at(-1), given);
        if (scopes.push(renames) > DEEPEST) throw tooLarge(`It is nested deeper than the limit of ${DEEPEST} levels.`);
        const attributes = renames
          ? Object.fromEntries(
              Object.entries(given).map(([key, value]) => [key.includes(":") ? renamed(key, renames) : key, value]),
            )
          : given;
        current = { name: renames ? renamed(tag, renames) : tag, attributes, children: [], parent: current };
        if (building) current.parent?.children.push(current);
        else if (wanted(current.name)) building = current;
      },
      ontext(text): void {
        if (!building || !current) return;
        const { children } = current;
        children.push(typeof children.at(-1) === "string" ? children.pop() + text : text);
      },
      onclosetag(): void {
        if (building && building === current) {
          found.push(building);
          building = undefined;
        }
        scopes.pop();
        current = current?.parent;
      },
    },
    { xmlMode: true },
  );
  return {
    write: (text) => parser.write(text),
    end(): void {
      if (current) throw badRequest("It is damaged: its XML is cut off.");
      parser.end();
    },
  };
}

/** The root element. */
export function parseXml(text: string): XmlElement {
  const found: XmlElement[] = [];
  const parser = treeParser(() => true, found);
  parser.write(text);
  parser.end();
  if (!found[0]) throw badRequest("It is damaged: its XML has no element.");
  return found[0];
}

/** The outermost elements with one of these names, one at a time. Their ancestors have attributes and no children. */
export async function* streamXml(
  pieces: AsyncIterable<string> | Iterable<string>,
  names: string[],
): AsyncGenerator<XmlElement> {
  const found: XmlElement[] = [];
  const parser = treeParser((name) => names.includes(name), found);
  for await (const piece of pieces) {
    parser.write(piece);
    yield* found.splice(0);
  }
  parser.end();
}

/** The child elements, or those with this name. */
export function childrenOf(element: XmlElement | undefined, name?: string): XmlElement[] {
  return (element?.children ?? []).filter(
    (node): node is XmlElement => typeof node !== "string" && (name === undefined || node.name === name),
  );
}

/** Follows the first child of each name in turn. */
export function childOf(element: XmlElement | undefined, ...path: string[]): XmlElement | undefined {
  let at = element;
  for (const name of path) {
    at = at?.children.find((node): node is XmlElement => typeof node !== "string" && node.name === name);
  }
  return at;
}

/** The outermost elements with this name, at any depth. */
export function descendantsOf(element: XmlElement | undefined, name: string): XmlElement[] {
  return childrenOf(element).flatMap((child) => (child.name === name ? child : descendantsOf(child, name)));
}

export function textOf(node: XmlNode | undefined): string {
  return typeof node === "string" ? node : (node?.children.map(textOf).join("") ?? "");
}
