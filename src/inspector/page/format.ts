// In UTC, as the memory itself reckons days: a fact valid from 1 May must not show as 30 April.
const DAY = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeZone: "UTC" });
const MOMENT = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeStyle: "short", timeZone: "UTC" });

export const DAY_MS = 86_400_000;
export const day = (time: string | number): string => DAY.format(new Date(time));
export const moment = (time: string): string => `${MOMENT.format(new Date(time))} UTC`;
export const isoDay = (time: string | number): string => new Date(time).toISOString().slice(0, 10);
export const number = (value: number): string => value.toLocaleString("en");
export const count = (value: number, noun: string): string => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;
export const percent = (share: number): string => `${Math.min(100, Math.max(0, share * 100))}%`;
export const clip = (text: string, length = 300): string => (text.length > length ? `${text.slice(0, length)}…` : text);

/** Such as "2 facts, 1 message", from counts named by plurals. */
export function tally(counts: Record<string, number>): string {
  const some = Object.entries(counts).filter(([, value]) => value > 0);
  return some.map(([plural, value]) => count(value, plural.slice(0, -1))).join(", ") || "nothing";
}
