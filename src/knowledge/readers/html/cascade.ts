import { compile } from "css-select";
import { isTraversal, parse, type Selector } from "css-what";
import type { Element } from "domhandler";
import { type Declaration, declarationsOf, rulesOf } from "./css.js";

export type Style = Record<string, string | undefined>;
type Target = "own" | "before" | "after";
export type Styles = { own: Style } & Partial<Record<Target, Style>>;

/** Selectors that look at all of an element's siblings or descendants, which takes quadratic time in a long list. */
const COSTLY = /^(?:sibling|has|nth-.*|(?:first|last|only)-of-type)$/;
const INLINE = 1e9;
const UNSTYLED: Styles = { own: {} };

interface Entry {
  matches(element: Element): boolean;
  target: Target;
  specificity: number;
  order: number;
  declarations: Declaration[];
}

function specificityOf(selector: Selector[]): number {
  return selector.reduce((sum, token) => {
    if (token.type === "attribute") return sum + (token.name === "id" ? 1e6 : 1e3);
    if (token.type !== "pseudo") return sum + (token.type === "tag" ? 1 : 0);
    if (!Array.isArray(token.data)) return sum + 1e3;
    return token.name === "where" ? sum : sum + Math.max(...token.data.map(specificityOf));
  }, 0);
}

function isCostly(selector: Selector[]): boolean {
  return selector.some((token) =>
    token.type === "pseudo"
      ? COSTLY.test(token.name) || (Array.isArray(token.data) && token.data.some(isCostly))
      : COSTLY.test(token.type),
  );
}

/** An element's tag, id and classes, as a selector names them. */
export function keysOf({ name, attribs }: Element): string[] {
  return ["*", name, `#${attribs.id}`, ...(attribs.class?.split(/\s+/).map((one) => `.${one}`) ?? [])];
}

function keyOf(token: Selector): string | undefined {
  if (token.type === "tag") return token.name.toLowerCase();
  if (token.type !== "attribute") return undefined;
  if (token.name === "class" && token.action === "element") return `.${token.value}`;
  return token.name === "id" && token.action === "equals" ? `#${token.value}` : undefined;
}

/** Works out which declarations hold for an element. */
export class Cascade {
  readonly #entries = new Map<string, Entry[]>();
  #order = 0;
  /** Whether a rule that hides or strikes text was too costly to apply. */
  isIncomplete = false;

  constructor(
    /** The keys of all the page's elements. */
    private readonly present: Set<string>,
    private readonly allowsCostly: boolean,
  ) {}

  add(css: string): void {
    for (const { selectors, declarations } of rulesOf(css)) {
      try {
        for (const selector of parse(selectors)) this.#addSelector(selector, declarations);
      } catch {
        // A browser drops a rule whose selector is not valid, too.
      }
    }
  }

  stylesOf(element: Element): Styles {
    const { style } = element.attribs;
    const entries: Omit<Entry, "matches">[] = [];
    for (const key of keysOf(element)) {
      for (const entry of this.#entries.get(key) ?? []) if (entry.matches(element)) entries.push(entry);
    }
    if (style) entries.push({ target: "own", specificity: INLINE, order: 0, declarations: declarationsOf(style) });
    if (entries.length === 0) return UNSTYLED;

    entries.sort((a, b) => a.specificity - b.specificity || a.order - b.order);
    const styles: Styles = { own: {} };
    for (const pass of [false, true]) {
      for (const { target, declarations } of entries) {
        const found = styles[target] ?? {};
        for (const { property, value, isImportant } of declarations) if (isImportant === pass) found[property] = value;
        styles[target] = found;
      }
    }
    return styles;
  }

  #addSelector(given: Selector[], declarations: Declaration[]): void {
    const last = given.at(-1);
    const target =
      last?.type === "pseudo-element" || (last?.type === "pseudo" && /^(?:before|after)$/.test(last.name))
        ? last.name
        : "own";
    if (target !== "own" && target !== "before" && target !== "after") return;
    const selector =
      target === "own" ? given : [...given.slice(0, -1), { type: "universal", namespace: null } as Selector];
    // Most rules of a site's style sheet name something that is not on the page.
    const keys = selector.map(keyOf);
    if (keys.some((key) => key && !this.present.has(key))) return;
    if (!this.allowsCostly && isCostly(selector)) {
      this.isIncomplete ||= declarations.some(({ value }) => /^(?:none|hidden)$|line-through/.test(value));
      return;
    }
    // A rule is filed under a key that all its matches have, so that an element is tried against few rules.
    const key = keys.slice(selector.findLastIndex(isTraversal) + 1).findLast(Boolean) ?? "*";
    const [specificity, matches] = [specificityOf(selector), testOf(selector)];
    const entries = this.#entries.get(key) ?? [];
    entries.push({ matches, target, specificity, order: this.#order++, declarations });
    this.#entries.set(key, entries);
  }
}

function testOf(selector: Selector[]): (element: Element) => boolean {
  try {
    return compile([selector]);
  } catch {
    // States such as :focus, which no element of a page at rest is in.
    return () => false;
  }
}
