import { type DateMention, readEnglishDates } from "../../search/time/dates.js";
import { DAY_MS, dayOf, months, type Period } from "../../search/time/periods.js";
import { fromWallTime, toWallTime, UTC } from "../../support/time-zones.js";

/** When something was said, and whose days it means. */
export interface Moment {
  at: number;
  timeZone: string;
}

const PAST_WORDS = /\b(?:yesterday|last|ago|past|earlier|since)\b/i;
const WEEKDAY = /\b(?:mon|tues|wednes|thurs|fri|satur|sun)day\b|\bweekend\b/i;

/** Words such as "Friday" and "March" name a time before and one after. `ahead` picks the later. */
function periodOf(words: string, { at, timeZone }: Moment, ahead: boolean): Period | undefined {
  const [, year, month] = /^(\d{4})(?:-(\d\d))?$/.exec(words.trim()) ?? [];
  if (year) return month ? months(Number(year), Number(month) - 1) : months(Number(year), 0, 12);
  const now = toWallTime(at, timeZone);
  // "March" and "Friday" are read as dates only after a preposition.
  const read = (from: number): Period | undefined =>
    [words, `in ${words}`, `on ${words}`].flatMap((text) => readEnglishDates(text, from))[0]?.period;
  const period = read(now);
  if (!period || !ahead || period[1] >= dayOf(now) || PAST_WORDS.test(words)) return period;
  // The reader looks back, so it finds the coming one when it starts from further on.
  return read(now + (WEEKDAY.test(words) ? 7 : 365) * DAY_MS) ?? period;
}

/** Where words such as "yesterday" or "2021-03-09" begin. The day on which they were said begins as they are said. */
export function startOf(words: string, said: Moment, { ahead = false } = {}): number | undefined {
  const [first] = periodOf(words, said, ahead) ?? [];
  if (first === undefined) return undefined;
  return first === dayOf(toWallTime(said.at, said.timeZone)) ? said.at : fromWallTime(first * DAY_MS, said.timeZone);
}

/** Where the last day of something ends. That is never before it was told, unless the words say so. */
export function endOf(words: string, said: Moment): number | undefined {
  const [, last] = periodOf(words, said, true) ?? [];
  return last === undefined ? undefined : fromWallTime((last + 1) * DAY_MS, said.timeZone);
}

/** Whether a sentence tells of what has happened, and not of a plan. */
export function looksBack(sentence: string): boolean {
  if (
    /\b(?:will|is|am|are|going to|next|coming|tomorrow|plan\w*|scheduled|booked|due)\b|['’](?:ll|m|re)\b/i.test(
      sentence,
    )
  )
    return false;
  const irregular =
    "was|were|had|did|went|got|flew|ran|saw|met|made|took|came|left|bought|sold|won|lost|broke|began|quit";
  return PAST_WORDS.test(sentence) || new RegExp(`\\b(?:${irregular}|\\w{2,}[^e\\W]ed)\\b`, "i").test(sentence);
}

/** When a sentence such as "I flew yesterday" took place. Undefined unless it names one time, plainly in the past. */
export function statedTime(sentence: string, saidAt: number, timeZone = UTC): number | undefined {
  const now = toWallTime(saidAt, timeZone);
  const mentions = readEnglishDates(sentence, now);
  // "My birthday is on 3 May" and "I swim on Monday" may mean every year and every week.
  const isPast = ({ text, period }: DateMention): boolean => /yesterday|last|ago/i.test(text) && period[1] < dayOf(now);
  const [only] = mentions;
  return only && mentions.length === 1 && isPast(only) ? fromWallTime(only.period[0] * DAY_MS, timeZone) : undefined;
}
