import { badRequest } from "../errors.js";

export const UTC = "UTC";
const DAY_MS = 86_400_000;
/** Zones change their offset on quarter hours, so one look-up serves all times in a quarter. */
const QUARTER_MS = 900_000;
const MOST_REMEMBERED = 10_000;
const WEEKDAYS = ["Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"];

const zones = new Map<string, { format: Intl.DateTimeFormat; offsets: Map<number, number> }>();

function zoneOf(name: string): NonNullable<ReturnType<typeof zones.get>> {
  const key = name.toLowerCase();
  const zone = zones.get(key) ?? {
    format: new Intl.DateTimeFormat("en-US", { timeZone: name, timeZoneName: "longOffset" }),
    offsets: new Map(),
  };
  zones.set(key, zone);
  return zone;
}

export function checkTimeZone(what: string, name: unknown): string {
  try {
    if (typeof name === "string" && (name === UTC || zoneOf(name))) return name;
  } catch {
    // Intl's own error does not say which setting is wrong.
  }
  throw badRequest(`${what} must be an IANA time zone, such as "Europe/Oslo".`);
}

function offsetAt(time: number, timeZone: string): number {
  if (timeZone === UTC) return 0;
  const { format, offsets } = zoneOf(timeZone);
  const quarter = Math.floor(time / QUARTER_MS);
  let offset = offsets.get(quarter);
  if (offset === undefined) {
    const [, sign, hours = 0, minutes = 0] = /GMT([+−-])(\d+):(\d+)/.exec(format.format(time)) ?? [];
    offset = (sign === "+" ? 1 : -1) * (Number(hours) * 60 + Number(minutes)) * 60_000;
    if (offsets.size >= MOST_REMEMBERED) offsets.clear();
    offsets.set(quarter, offset);
  }
  return offset;
}

/** What the zone's clocks show at a moment, as the time at which UTC clocks show the same. */
export function toWallTime(time: number, timeZone: string): number {
  return time + offsetAt(time, timeZone);
}

/** The moment at which the zone's clocks first show a time. A time that they skip gives the moment after the skip. */
export function fromWallTime(wallTime: number, timeZone: string): number {
  const before = wallTime - offsetAt(wallTime - DAY_MS, timeZone);
  const after = wallTime - offsetAt(wallTime + DAY_MS, timeZone);
  return toWallTime(before, timeZone) !== wallTime && toWallTime(after, timeZone) === wallTime ? after : before;
}

/** As in "2025-03-10". */
export function isoDay(time: number | Date, timeZone = UTC): string {
  const moment = Number(time);
  const local = new Date(toWallTime(moment, timeZone));
  // At the very ends of Date's range, the offset can lead out of it.
  return (Number.isNaN(local.getTime()) ? new Date(moment) : local).toISOString().split("T")[0] as string;
}

/** As in "Monday 2025-03-10". Models work out "next Friday" badly from a date alone. */
export function namedDay(time: number | Date, timeZone: string): string {
  return `${WEEKDAYS[new Date(toWallTime(Number(time), timeZone)).getUTCDay()]} ${isoDay(time, timeZone)}`;
}
