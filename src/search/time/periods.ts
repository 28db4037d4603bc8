export const DAY_MS = 86_400_000;

/** Whole UTC days since the epoch, both ends included. */
export type Period = readonly [first: number, last: number];

export const dayOf = (time: number): number => Math.floor(time / DAY_MS);

/** `count` months, from a month that may lie outside 0 to 11. */
export function months(year: number, month: number, count = 1): Period {
  return [dayOf(Date.UTC(year, month)), dayOf(Date.UTC(year, month + count)) - 1];
}

/** Monday is 0. */
export const weekdayOf = (day: number): number => (((day + 3) % 7) + 7) % 7;

/** Days from the end of one period to the start of the other; 0 if they overlap. */
export function daysBetween([first, last]: Period, otherFirst: number, otherLast: number): number {
  return Math.max(0, otherFirst - last, first - otherLast);
}
