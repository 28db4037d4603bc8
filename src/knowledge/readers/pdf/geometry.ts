/** In points from the top left corner of the page as it is shown. */
export interface Box {
  left: number;
  top: number;
  right: number;
  bottom: number;
}

/** Text on one baseline. Its coordinates are turned so that it runs from left to right. */
export interface Placed {
  text: string;
  left: number;
  right: number;
  baseline: number;
  size: number;
  /** Its place in the order of drawing. */
  order: number;
  /** The value of a form's field, which is drawn apart from the page and is in reading order already. */
  isField?: boolean;
}

export interface Glyph extends Placed {
  /** The direction of writing, in degrees clockwise. */
  angle: number;
  /** A space was drawn just before it. */
  followsSpace?: boolean;
  /**
   * Set if its font draws its spaces and none came before it. A gap before it is then letter spacing if it `continues`
   * the text of the glyph before, and the edge of a cell if it `starts` a text of its own.
   */
  link?: "continues" | "starts";
}

/** Words with no wide gap between them: a line of a column, or of a table's cell. */
export interface Phrase extends Placed, Box {
  /** A table that was found by its rules takes part in the layout as one phrase. */
  table?: string[][];
  /** Other text is drawn on top of it, or under it. */
  isOverprinted?: boolean;
}

/** What a page is read into: a paragraph with its line breaks, or a table whose first row is its header. */
export type Part = string | string[][];

export type Matrix = [number, number, number, number, number, number];

/** Stands for a glyph whose font does not say which character it is. */
export const UNKNOWN = "\uFFFD";

/** `first`, and then `second`. */
export function multiply(first: ArrayLike<number>, second: Matrix): Matrix {
  const [a, b, c, d, e, f] = (Array.isArray(first) ? first : Array.from(first)) as Matrix;
  const [g, h, i, j, k, l] = second;
  return [a * g + b * i, a * h + b * j, c * g + d * i, c * h + d * j, e * g + f * i + k, e * h + f * j + l];
}

/** The box around two corners and the other two, once they are transformed. */
export function boxOf(corners: ArrayLike<number>, [a, b, c, d, e, f]: Matrix): Box {
  const { 0: x0 = 0, 1: y0 = 0, 2: x1 = 0, 3: y1 = 0 } = corners;
  return {
    left: e + Math.min(a * x0, a * x1) + Math.min(c * y0, c * y1),
    right: e + Math.max(a * x0, a * x1) + Math.max(c * y0, c * y1),
    top: f + Math.min(b * x0, b * x1) + Math.min(d * y0, d * y1),
    bottom: f + Math.max(b * x0, b * x1) + Math.max(d * y0, d * y1),
  };
}

/** A box of the page, in the coordinates of text that runs at this angle. */
export function turned(box: Box, angle: number): Box {
  if (angle === 0) return box;
  const [cos, sin] = [Math.cos((angle * Math.PI) / 180), Math.sin((angle * Math.PI) / 180)];
  return boxOf([box.left, box.top, box.right, box.bottom], [cos, -sin, sin, cos, 0, 0]);
}

/** Whether the middle of the text lies in the box. */
export function holds(box: Box, { left, right, baseline, size }: Placed): boolean {
  const x = (left + right) / 2;
  const y = baseline - 0.3 * size;
  return x >= box.left && x <= box.right && y >= box.top && y <= box.bottom;
}

export function around(boxes: Box[]): Box {
  const all = { left: Infinity, top: Infinity, right: -Infinity, bottom: -Infinity };
  for (const { left, top, right, bottom } of boxes) {
    all.left = Math.min(all.left, left);
    all.top = Math.min(all.top, top);
    all.right = Math.max(all.right, right);
    all.bottom = Math.max(all.bottom, bottom);
  }
  return all;
}

export function intersection(a: Box, b: Box): Box {
  return {
    left: Math.max(a.left, b.left),
    top: Math.max(a.top, b.top),
    right: Math.min(a.right, b.right),
    bottom: Math.min(a.bottom, b.bottom),
  };
}

export function areaOf({ left, top, right, bottom }: Box): number {
  return Math.max(0, right - left) * Math.max(0, bottom - top);
}

/** A strip across the page whose phrases overlap in height. */
export interface Band extends Box {
  phrases: Phrase[];
  size: number;
}

/** From top to bottom. */
export function bandsOf(phrases: Phrase[]): Band[] {
  const groups: Phrase[][] = [];
  let bottom = -Infinity;
  for (const phrase of phrases.toSorted((a, b) => a.top - b.top)) {
    if (phrase.top > bottom - 0.15 * phrase.size) groups.push([]);
    groups.at(-1)?.push(phrase);
    bottom = Math.max(bottom, phrase.bottom);
  }
  return groups.map((group) => ({ ...around(group), phrases: group, size: median(group.map(({ size }) => size)) }));
}

export function median(values: number[]): number {
  return Float64Array.from(values).sort()[values.length >> 1] ?? 0;
}

/** The part of the items, from 0 to 1, that pass the test. */
export function shareOf<Item>(items: Item[], test: (item: Item) => boolean): number {
  return items.length === 0 ? 0 : items.filter(test).length / items.length;
}

export function grouped<Item, Key>(items: Iterable<Item>, keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

/** Cuts a list wherever two neighbours are apart. */
export function splitWhere<Item>(items: Item[], areApart: (previous: Item, item: Item) => boolean): Item[][] {
  const runs: Item[][] = [];
  for (const [at, item] of items.entries()) {
    if (at === 0 || areApart(items[at - 1] as Item, item)) runs.push([item]);
    else runs.at(-1)?.push(item);
  }
  return runs;
}
