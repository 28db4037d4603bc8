import type { Look } from "./flow.js";

/** Colours are six hexadecimal digits. */
const WHITE = "ffffff";
export const BLACK = "000000";
/** The most by which red, green and blue may differ between two colours that look the same. */
const SAME = 8;
/** In points. Word allows no smaller size, and text of this size shows as a line of dots. */
const ILLEGIBLE = 1;
const UNSEEN: Look = { hidden: true, keepsSpace: true };
const NAMES = new Map(Object.entries({ white: WHITE, black: BLACK }));

/** How text is printed. What is not known is undefined, and never hides the text. */
export interface Print {
  points?: number;
  ink?: string;
  /** The colour right behind the text. */
  paper?: string | Page;
}

/** The bare page, which is white unless the file puts pictures, shapes or a colour behind its text. */
export interface Page {
  hasBackdrop(): boolean;
}

/** `search` runs at most once, and only for a file that has white text. */
export function pageOf(search: () => boolean): Page {
  let found: boolean | undefined;
  return { hasBackdrop: () => (found ??= search()) };
}

function channelsOf(colour: string): number[] | undefined {
  const hex = NAMES.get(colour) ?? colour.replace(/^#/, "").replace(/^(.)(.)(.)$/, "$1$1$2$2$3$3");
  if (/^[\da-f]{6}$/i.test(hex)) return [0, 2, 4].map((at) => Number.parseInt(hex.slice(at, at + 2), 16));
  return /^rgba?\((\d+)[, ]+(\d+)[, ]+(\d+)(?:, ?1)?\)$/.exec(colour)?.slice(1).map(Number);
}

function looksSame(ink: string, paper: string): boolean {
  const [first, second] = [channelsOf(ink), channelsOf(paper)];
  return first?.every((value, at) => Math.abs(value - (second?.[at] ?? Number.NaN)) <= SAME) ?? false;
}

/** Adds to a look what its size and colours do to it. */
export function printed(look: Look, { points = Number.NaN, ink, paper }: Print): Look {
  if (look.hidden) return look;
  if (points <= ILLEGIBLE) return { ...look, hidden: true, keepsSpace: points > 0 };
  if (!ink || !paper) return look;
  if (ink === "transparent") return { ...look, ...UNSEEN };
  if (typeof paper === "string") return looksSame(ink, paper) ? { ...look, ...UNSEEN } : look;
  if (!looksSame(ink, WHITE)) return look;
  return paper.hasBackdrop() ? { ...look, mayBeUnseen: true } : { ...look, ...UNSEEN };
}
