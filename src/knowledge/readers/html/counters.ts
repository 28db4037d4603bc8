import type { Element, ParentNode } from "domhandler";
import { BULLET } from "../rich/blocks.js";
import { type Numerals, numeral } from "../rich/numerals.js";
import type { Style } from "./cascade.js";

const NUMERALS = new Map<string, Numerals>([
  ["decimal", "decimal"],
  ["decimal-leading-zero", "padded"],
  ["roman", "roman"],
  ["alpha", "letters"],
  ["latin", "letters"],
  ["greek", "greek"],
]);
const TYPES = new Map(
  Object.entries({ 1: "decimal", a: "lower-alpha", A: "upper-alpha", i: "lower-roman", I: "upper-roman" }),
);
const LIST_TYPE = /\b(?:none|disc|circle|square|decimal(?:-leading-zero)?|(?:lower|upper)-\w+)\b/;
const CONTENT = /url\([^()]*\)|"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'|(counters?|attr)\(((?:"[^"]*"|[^()"])*)\)|\/.*/g;
const ITEM = "list-item";

interface Counter {
  value: number;
  step: number;
  /** It lasts until this closes. */
  scope: ParentNode | null;
}

function written(value: number, type = "decimal"): string {
  return type === "none"
    ? ""
    : numeral(value, NUMERALS.get(type.replace(/^(?:lower|upper)-/, "")), type.startsWith("upper"));
}

function unescaped(text: string): string {
  return text.replace(
    /\\(?:([\da-f]{1,5}) ?|(.))/gi,
    (_, hex, plain) => plain ?? String.fromCodePoint(Number.parseInt(hex, 16)),
  );
}

function integer(text: string | undefined): number | undefined {
  const value = Number.parseInt(text ?? "", 10);
  return Number.isNaN(value) ? undefined : value;
}

function* changesOf(list: string | undefined, fallback: number): Generator<[string, number]> {
  for (const [, name = "", value] of list?.matchAll(/([a-z_][\w-]*)(?:\s+(-?\d+))?/gi) ?? []) {
    if (name !== "none") yield [name, integer(value) ?? fallback];
  }
}

/** The kind of marker that an element gives the list items in it, if it sets one. */
export function listTypeOf({ name, attribs }: Element, style: Style): string | undefined {
  const isList = /^(?:[ou]l|menu)$/.test(name);
  const given = LIST_TYPE.exec(style["list-style"] ?? "")?.[0];
  if (given || !(isList || name === "li")) return given;
  return TYPES.get(attribs.type ?? "") ?? (name === "ol" ? "decimal" : isList ? "disc" : undefined);
}

/** The numbers of list items, and the CSS counters with which pages number their clauses. */
export class Counters {
  readonly #stacks = new Map<string, Counter[]>();
  readonly #ending = new Map<ParentNode | null, Counter[][]>();

  openList(list: Element): void {
    const isReversed = "reversed" in list.attribs;
    const count = isReversed ? list.children.filter((child) => "name" in child && child.name === "li").length : 1;
    const step = isReversed ? -1 : 1;
    this.#create(ITEM, { value: (integer(list.attribs.start) ?? count) - step, step, scope: list });
  }

  /** Counts an item, and returns its marker. */
  nextItem(item: Element, type: string): string | undefined {
    const counter = this.#innermost(ITEM, item);
    counter.value = integer(item.attribs.value) ?? counter.value + counter.step;
    if (type === "none") return undefined;
    return /^(?:disc|circle|square)$/.test(type) ? BULLET : `${written(counter.value, type)}.`;
  }

  apply(element: Element, style: Style): void {
    for (const [name, value] of changesOf(style["counter-reset"], 0)) {
      // A counter reaches the element's later siblings, unless they have one of that name from further out.
      const outer = this.#stacks.get(name)?.at(-1);
      if (outer?.scope === element.parent) outer.value = value;
      else this.#create(name, { value, step: 1, scope: outer ? element : element.parent });
    }
    for (const [name, by] of changesOf(style["counter-increment"], 1)) {
      if (name !== ITEM) this.#innermost(name, element).value += by;
    }
    for (const [name, value] of changesOf(style["counter-set"], 0)) this.#innermost(name, element).value = value;
  }

  close(element: Element): void {
    for (const stack of this.#ending.get(element) ?? []) stack.pop();
    this.#ending.delete(element);
  }

  /** The text of a `content` property. Icons, which are characters for private use, are dropped. */
  contentOf(element: Element, content: string): string {
    const parts = Array.from(content.matchAll(CONTENT), ([, double, single, call, inside = ""]) => {
      if (!call) return unescaped(double ?? single ?? "");
      const [name = "", ...rest] = inside.match(/"[^"]*"|'[^']*'|[\w-]+/g) ?? [];
      if (call === "attr") return element.attribs[name] ?? "";
      const values = this.#stacks.get(name)?.map(({ value }) => value) ?? [];
      if (call === "counter") return written(values.at(-1) ?? 0, rest[0]);
      return values.map((value) => written(value, rest[1])).join(rest[0]?.slice(1, -1));
    });
    return parts.join("").replace(/\p{Co}/gu, "");
  }

  #innermost(name: string, element: Element): Counter {
    return this.#stacks.get(name)?.at(-1) ?? this.#create(name, { value: 0, step: 1, scope: element.parent });
  }

  #create(name: string, counter: Counter): Counter {
    const stack = this.#stacks.get(name) ?? [];
    stack.push(counter);
    this.#stacks.set(name, stack);
    const ending = this.#ending.get(counter.scope) ?? [];
    ending.push(stack);
    this.#ending.set(counter.scope, ending);
    return counter;
  }
}
