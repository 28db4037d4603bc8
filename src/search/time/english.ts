import { DAY_MS, dayOf, months, type Period, weekdayOf } from "./periods.js";

// People recall spans ("last summer", "in 2021", "a few weeks ago"), which date parsers read as instants or not at
// all. This runs on every message of an index too, so it has to be one pass of one expression.

const MONTHS = "january february march april may june july august september october november december".split(" ");
const WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday".split(" ");
const NUMBERS = "one two three four five six seven eight nine ten eleven twelve".split(" ");
const SEASON_STARTS: Record<string, number> = { spring: 2, summer: 5, autumn: 8, fall: 8, winter: 11 };
const UNIT_DAYS: Record<string, number> = { day: 1, week: 7, weekend: 7, month: 30.44, year: 365.25 };

const MONTH = `(?:${MONTHS.join("|")}|jan|feb|mar|apr|jun|jul|aug|sept?|oct|nov|dec)`;
const SEASON = `(?:${Object.keys(SEASON_STARTS).join("|")})`;
const YEAR = String.raw`(?:19|20)\d\d`;
const DAY = String.raw`(\d\d?)(?:st|nd|rd|th)?`;
const COUNT = String.raw`(\d{1,3}|an?|(?:a )?couple(?: of)?|(?:a )?few|several|${NUMBERS.join("|")})`;
const UNIT = "(day|weekend|week|month|year)";
const WHICH = "(last|this past|past|previous|this|next|coming)";

type Resolve = (parts: (string | undefined)[], today: number) => Period | undefined;

const RULES: [pattern: string, resolve: Resolve][] = [
  [
    String.raw`(${YEAR})[-/](\d\d?)[-/](\d\d?)(?:t\d\d)?`,
    ([year, month, day], today) => date(Number(month) - 1, day, year, today),
  ],
  [
    String.raw`(\d\d?)([/.])(\d\d?)[/.](${YEAR})`,
    ([first, separator, second, year], today) =>
      separator === "." || Number(first) > 12
        ? date(Number(second) - 1, first, year, today)
        : date(Number(first) - 1, second, year, today),
  ],
  [
    `${DAY} (?:of )?(${MONTH})(?:,? ?(${YEAR}))?`,
    ([day, month, year], today) => date(monthIndex(month), day, year, today),
  ],
  [`(${MONTH})\\.? ${DAY}(?:,? ?(${YEAR}))?`, ([month, day, year], today) => date(monthIndex(month), day, year, today)],
  [`(${MONTH}|${SEASON}),? (?:of )?(${YEAR})`, ([name = "", year]) => monthOrSeason(name, Number(year))],
  [
    `(?:${WHICH}|in|during|since|of|early|late|mid)[ -](?:the )?(${MONTH}|${SEASON})(?![,.]? (?:of )?\\d)`,
    ([which, name = ""], today) => recurring(name, which, today),
  ],
  [`(?:in|during|since|of|from|early|late|year) (${YEAR})(?![-/]\\d)`, ([year]) => months(Number(year), 0, 12)],
  [`${COUNT} ${UNIT}s? (?:ago|back)`, ([count, unit], today) => ago(count, unit, today)],
  [`(?:last|past) ${COUNT} ${UNIT}s`, ([count, unit], today) => [ago(count, unit, today)[0], today]],
  [`${WHICH} ${UNIT}(?! of)`, ([which, unit], today) => adjacent(unit, which, today)],
  [
    `(?:${WHICH}|on) (${WEEKDAYS.join("|")})`,
    ([which, name = ""], today) => weekday(WEEKDAYS.indexOf(name), which, today),
  ],
  ["day before yesterday", (_, today) => [today - 2, today - 2]],
  ["yesterday|last night", (_, today) => [today - 1, today - 1]],
  ["today|tonight|this (?:morning|afternoon|evening)", (_, today) => [today, today]],
  ["tomorrow", (_, today) => [today + 1, today + 1]],
  ["the other day", (_, today) => [today - 5, today - 1]],
];
const ANY_RULE = new RegExp(String.raw`\b(?:${RULES.map(([pattern]) => pattern).join("|")})\b`, "gi");
/** Every rule needs one of these. Most texts have none, and a new process then never compiles the rules. */
const HINT = new RegExp(
  String.raw`\d|day|week|month|year|night|morning|afternoon|evening|tomorrow|\b(?:${MONTH}|${SEASON})\b`,
  "i",
);
const WHOLE_RULES = RULES.map(([pattern, resolve]) => [new RegExp(`^(?:${pattern})$`), resolve] as const);

export function englishDates(text: string, time: number): { text: string; period: Period }[] {
  if (!HINT.test(text)) return [];
  return (text.match(ANY_RULE) ?? []).flatMap((found) => {
    // In "these 2 may differ" it is a verb.
    if (/^\d+ may$/.test(found)) return [];
    const phrase = found.toLowerCase();
    const [pattern, resolve] = WHOLE_RULES.find(([candidate]) => candidate.test(phrase)) ?? [];
    const period = resolve?.(pattern?.exec(phrase)?.slice(1) ?? [], dayOf(time));
    return period ? [{ text: found, period }] : [];
  });
}

const yearOf = (day: number): number => new Date(day * DAY_MS).getUTCFullYear();
const monthIndex = (name = ""): number => MONTHS.findIndex((month) => month.startsWith(name));
const isFuture = (which?: string): boolean => which === "next" || which === "coming";

function date(month: number, day: string | undefined, year: string | undefined, today: number): Period | undefined {
  // 2000 was a leap year, so every real day exists in it.
  if (new Date(Date.UTC(2000, month, Number(day))).getUTCMonth() !== month) return undefined;
  const inYear = (candidate: number): number => dayOf(Date.UTC(candidate, month, Number(day)));
  // With no year, the past is likelier than anything more than two months ahead.
  const found = year
    ? inYear(Number(year))
    : [1, 0, -1].map((shift) => inYear(yearOf(today) + shift)).find((candidate) => candidate <= today + 60);
  return found === undefined ? undefined : [found, found];
}

function monthOrSeason(name: string, year: number): Period {
  const start = SEASON_STARTS[name];
  return start === undefined ? months(year, monthIndex(name)) : months(year, start, 3);
}

function recurring(name: string, which: string | undefined, today: number): Period | undefined {
  const periods = [-2, -1, 0, 1].map((shift) => monthOrSeason(name, yearOf(today) + shift));
  if (isFuture(which)) return periods.find(([first]) => first > today);
  if (which === "this") return periods.find(([, last]) => last >= today) === periods[1] ? periods[1] : periods[2];
  return periods.findLast(([first, last]) => (which ? last < today : first <= today));
}

function ago(count = "", unit = "", today: number): Period {
  const vague = /few|several/.test(count);
  const amount = vague ? 3 : count.includes("couple") ? 2 : Number(count) || NUMBERS.indexOf(count) + 1 || 1;
  const days = UNIT_DAYS[unit] ?? 1;
  const [middle, slack] = [today - Math.round(amount * days), Math.floor(days * (vague ? 1.5 : 0.4))];
  return [middle - slack, middle + slack];
}

function adjacent(unit: string | undefined, which: string | undefined, today: number): Period | undefined {
  const shift = isFuture(which) ? 1 : which === "this" ? 0 : -1;
  const monday = today - weekdayOf(today) + 7 * shift;
  if (unit === "day") return undefined;
  if (unit === "weekend") return [monday + 5, monday + 6];
  if (which === "past") return [today - Math.round(UNIT_DAYS[unit ?? ""] ?? 0), today];
  if (unit === "week") return [monday, monday + 6];
  if (unit === "year") return months(yearOf(today) + shift, 0, 12);
  return months(yearOf(today), new Date(today * DAY_MS).getUTCMonth() + shift);
}

function weekday(index: number, which: string | undefined, today: number): Period {
  const inThisWeek = today - weekdayOf(today) + index;
  const day = isFuture(which)
    ? inThisWeek + (inThisWeek > today ? 0 : 7)
    : inThisWeek - (which === "this" || inThisWeek < today ? 0 : 7);
  return [day, day];
}
