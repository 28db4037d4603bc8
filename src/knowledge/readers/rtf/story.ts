import { type Block, BULLET, checkbox, oneLine } from "../rich/blocks.js";
import { isPageField, writeFromCode } from "../rich/fields.js";
import { Flow, isShown, type Look } from "../rich/flow.js";
import { type Page, printed } from "../rich/ink.js";
import { type Margins, PAGE_NUMBER } from "../rich/margins.js";
import { equationOf } from "../rich/math.js";
import { type Numerals, numeral } from "../rich/numerals.js";
import { Omissions } from "../rich/omissions.js";
import type { Fonts } from "./fonts.js";
import { type Control, findGroup, type Group, groupsIn, isControl, kindOf, valueIn } from "./groups.js";
import { mathOf } from "./math.js";
import { Tables } from "./tables.js";

const CHARACTERS = new Map(
  Object.entries({
    tab: "\t",
    line: "\n",
    page: "\n",
    column: "\n",
    emdash: "—",
    endash: "–",
    bullet: "•",
    lquote: "‘",
    rquote: "’",
    ldblquote: "“",
    rdblquote: "”",
    emspace: " ",
    enspace: " ",
    qmspace: " ",
    "~": " ",
    _: "-",
    zwj: "\u200d",
    zwnj: "\u200c",
  }),
);
type Colour = "ink" | "highlight" | "shading" | "paragraphShading";
const COLOURS = new Map<string, Colour>([
  ["cf", "ink"],
  ["highlight", "highlight"],
  ["cb", "shading"],
  ["chcbpat", "shading"],
  ["cbpat", "paragraphShading"],
]);
/** Tables of the file, and second forms of its content for older programs. */
const UNSHOWN =
  /^(?:fonttbl|colortbl|stylesheet|info|list(?:override)?table|revtbl|nonesttables|nonshppict|shprslt|xe|tc|ftnsepc?|aftnsepc?|pn)$/;
/** In half points. Smaller moves only line text up with its neighbours. */
const LEAST_RISE = 4;
/** A check box or list whose result is this shows its default. */
const UNSET = 25;

export interface RtfDocument {
  fonts: Fonts;
  /** The automatic colour is undefined. */
  colours: (string | undefined)[];
  page: Page;
  /** The level of each style that is a heading. */
  headings: Map<number | undefined, number>;
  margins: Margins;
  omissions: Omissions;
  counts: { footnote: number; endnote: number };
  endnoteNumerals: Numerals;
  /** Whether first pages and even pages have headers of their own. */
  hasOwn: { f?: boolean; l?: boolean };
}

/** What a group inherits, and gives back when it ends. */
interface State {
  look: Look;
  font?: number;
  points?: number;
  ink?: string;
  highlight?: string;
  shading?: string;
  paragraphShading?: string;
  /** Only the body lies on the bare page. */
  page?: Page;
  /** How many bytes after a Unicode character stand in for it. */
  fallback: number;
  heading?: number;
  listDepth?: number;
  isListed?: boolean;
  tableDepth: number;
  isNestedRow?: boolean;
}

/** Reads one run of text: the body, a header, a note or a text box. */
export class Story {
  readonly #tables: Tables;
  #label?: string;
  #author?: string;
  #toSkip = 0;

  constructor(
    private readonly document: RtfDocument,
    private readonly isMargin = false,
  ) {
    this.#tables = new Tables(new Flow(document.omissions));
  }

  blocksOf(group: Group, outer?: State): Block[] {
    const state: State = { look: {}, font: outer?.font, fallback: outer?.fallback ?? 1, tableDepth: 0 };
    if (!outer) state.page = this.document.page;
    this.#endParagraph(this.#walk(group, state));
    return this.#tables.flowAt(0).finish();
  }

  #inner(group: Group | undefined, state: State, isMargin = this.isMargin): Block[] {
    return group ? new Story(this.document, isMargin).blocksOf(group, state) : [];
  }

  #textOf(group: Group | undefined, state: State): string {
    return oneLine(this.#inner(group, state));
  }

  #flow({ tableDepth }: State): Flow {
    return this.#tables.flowAt(tableDepth);
  }

  #text(text: string, state: State): void {
    const { look, points, ink, highlight, shading, paragraphShading, page, tableDepth } = state;
    const paper = highlight ?? shading ?? paragraphShading ?? (tableDepth > 0 ? undefined : page);
    this.#flow(state).text(text, /\S/.test(text) ? printed(look, { points, ink, paper }) : look);
  }

  #walk(group: Group, outer: State): State {
    const state = { ...outer, look: { ...outer.look } };
    for (const token of group) {
      const skipped = this.#toSkip;
      this.#toSkip = typeof token === "string" ? Math.max(0, skipped - token.length) : 0;
      if (typeof token === "string") this.#text(this.document.fonts.decode(token.slice(skipped), state.font), state);
      else if (!isControl(token)) this.#group(token, state);
      else if (!skipped || !CHARACTERS.has(token.word)) this.#control(token, state);
    }
    this.#toSkip = 0;
    return state;
  }

  #endParagraph(state: State): void {
    const { heading, listDepth, isListed, look } = state;
    if (isListed && this.#label === undefined && this.#flow(state).hasText) {
      this.document.omissions.add("list numbers that the file does not store");
    }
    if (look.deleted || look.hidden) this.#flow(state).text(look.deleted ? "" : " ");
    else this.#flow(state).endNumbered({ heading, label: this.#label, depth: this.#label ? listDepth : 0 });
    this.#label = undefined;
  }

  #control({ word, value }: Control, state: State): void {
    const { look } = state;
    const { fonts, colours, headings, hasOwn } = this.document;
    const isOn = value !== 0;
    switch (word) {
      case "par":
      case "sect":
        this.#endParagraph(state);
        break;
      case "cell":
      case "nestcell":
        state.tableDepth = word === "cell" ? 1 : Math.max(2, state.tableDepth);
        this.#endParagraph(state);
        this.#tables.endCell(state.tableDepth);
        break;
      case "row":
      case "nestrow":
        this.#tables.endRow(word === "row" ? 1 : Math.max(2, state.tableDepth));
        break;
      case "pard":
        Object.assign(state, {
          heading: undefined,
          listDepth: 0,
          isListed: false,
          tableDepth: 0,
          paragraphShading: undefined,
        });
        break;
      case "plain":
        Object.assign(state, {
          look: {},
          font: undefined,
          points: undefined,
          ink: undefined,
          highlight: undefined,
          shading: undefined,
        });
        break;
      case "intbl":
        state.tableDepth ||= 1;
        break;
      case "itap":
        state.tableDepth = value ?? 1;
        break;
      case "s":
        state.heading = headings.get(value);
        break;
      case "outlinelevel":
        state.heading = value !== undefined && value >= 0 && value < 9 ? value + 1 : undefined;
        break;
      case "ls":
        state.isListed = isOn;
        break;
      case "ilvl":
        state.listDepth = Math.max(0, value ?? 0);
        break;
      case "f":
        state.font = value;
        break;
      case "fs":
        state.points = value ? value / 2 : undefined;
        break;
      case "uc":
        state.fallback = Math.max(0, value ?? 1);
        break;
      case "u":
        this.#text(fonts.character(value ?? 32, state.font), state);
        this.#toSkip = state.fallback;
        break;
      case "v":
        look.hidden = isOn;
        break;
      case "strike":
      case "striked":
        look.struck = isOn;
        break;
      case "deleted":
      case "mvf":
        look.deleted = isOn;
        break;
      case "super":
      case "sub":
      case "nosupersub":
        look.shift = word === "nosupersub" || !isOn ? "" : word === "super" ? "^" : "_";
        break;
      case "up":
      case "dn":
        look.shift = (value ?? LEAST_RISE) < LEAST_RISE ? "" : word === "up" ? "^" : "_";
        break;
      case "chpgn":
        if (this.isMargin) this.#flow(state).text(PAGE_NUMBER);
        break;
      case "titlepg":
      case "facingp":
        hasOwn[word === "titlepg" ? "f" : "l"] = true;
        break;
      default:
        if (CHARACTERS.has(word)) this.#flow(state).text(CHARACTERS.get(word) ?? "", look);
        else if (COLOURS.has(word)) state[COLOURS.get(word) as Colour] = value ? colours[value] : undefined;
        else this.#tables.describe(word, value ?? 0, state.isNestedRow ?? false);
    }
  }

  #group(group: Group, state: State): void {
    const kind = kindOf(group);
    const { margins, hasOwn, omissions } = this.document;
    const [, margin, side] = /^(header|footer)([lrf])?$/.exec(kind) ?? [];
    if (margin) {
      if ((side === "f" || side === "l") && !hasOwn[side]) return;
      margins.add(margin === "header" ? "Header" : "Footer", this.#inner(group, state, true));
      return;
    }
    switch (kind) {
      case "listtext":
      case "pntext": {
        // The label as it was last shown. A bullet is most often a letter in a symbol font.
        const label = oneLine(new Story({ ...this.document, omissions: new Omissions() }).blocksOf(group, state));
        this.#label = /^(?:[^\p{L}\p{N}]|o)$/u.test(label) ? BULLET : label;
        break;
      }
      case "footnote":
        this.#footnote(group, state);
        break;
      case "atnauthor":
        this.#author = this.#textOf(group, state);
        break;
      case "annotation":
        this.#flow(state).comment(this.#author, this.#inner(group, state));
        break;
      case "field":
        this.#field(group, state);
        break;
      case "pict":
      case "shppict":
      case "NeXTGraphic":
        this.#flow(state).picture(this.#descriptionIn(group, state), state.look);
        break;
      case "object":
        omissions.count("embedded object");
        this.#flow(state).apart("[object]", state.look);
        break;
      case "shp":
      case "shpgrp":
      case "do":
        if (isShown(state.look)) this.#shape(group, state);
        break;
      case "mmath": {
        const math = findGroup(group, "moMathPara") ?? findGroup(group, "moMath");
        if (math) this.#flow(state).apart(equationOf(mathOf(math, (part) => this.#textOf(part, state))), state.look);
        break;
      }
      case "nesttableprops":
        this.#walk(group, { ...state, isNestedRow: true });
        break;
      case "upr":
        this.#walk(findGroup(group, "ud") ?? [], state);
        break;
      default:
        // A star marks a group that a reader who does not know it must pass over.
        if (!UNSHOWN.test(kind) && !(isControl(group[0]) && group[0].word === "*")) this.#walk(group, state);
    }
  }

  #footnote(group: Group, state: State): void {
    if (!isShown(state.look)) return;
    const { counts } = this.document;
    const isEndnote = group.some((token) => isControl(token) && token.word === "ftnalt");
    const mark = isEndnote ? numeral(++counts.endnote, this.document.endnoteNumerals) : String(++counts.footnote);
    this.#flow(state).footnote(mark, this.#inner(group, state));
  }

  #field(group: Group, state: State): void {
    const code = this.#textOf(findGroup(group, "fldinst"), state);
    const [flow, form] = [this.#flow(state), findGroup(group, "formfield")];
    const settings = form?.flat();
    const result = valueIn(settings, "ffres") ?? UNSET;
    const choice = result === UNSET ? (valueIn(settings, "ffdefres") ?? 0) : result;
    if (/^FORMCHECKBOX/.test(code)) flow.text(checkbox(choice === 1), state.look);
    else if (/^FORMDROPDOWN/.test(code)) {
      const entries = groupsIn(settings)
        .concat(groupsIn(form))
        .filter((entry) => kindOf(entry) === "ffl");
      flow.apart(this.#textOf(entries[choice], state), state.look);
    } else if (this.isMargin && isPageField(code)) flow.text(PAGE_NUMBER);
    else if (!writeFromCode(code, flow, state.look))
      this.#walk(groupsIn(group).find((inner) => kindOf(inner) === "fldrslt") ?? [], state);
  }

  #propertyOf(shape: Group, name: string): Group | undefined {
    const property = groupsIn(shape).find((inner) => kindOf(inner) === "sp" && findGroup(inner, "sn")?.includes(name));
    return findGroup(property, "sv");
  }

  #descriptionIn(picture: Group, state: State): string {
    return this.#textOf(this.#propertyOf(findGroup(picture, "picprop") ?? picture, "wzDescription"), state);
  }

  #shape(shape: Group, state: State): void {
    const flow = this.#flow(state);
    if (this.#propertyOf(shape, "pib")) flow.picture(this.#descriptionIn(shape, state));
    flow.after(this.#inner(this.#propertyOf(shape, "gtextUNICODE"), state));
    for (const inner of groupsIn(shape)) {
      const kind = kindOf(inner);
      if (kind === "shptxt" || kind === "dptxbxtext") flow.after(this.#inner(inner, state));
      else if (/^shp(?:inst|grp)?$/.test(kind)) this.#shape(inner, state);
    }
  }
}
