import { type DateMention, readEnglishDates } from "../../search/time/dates.js";
import { DAY_MS, dayOf, months, type Period } from "../../search/time/periods.js";

function periodOf(words: string, saidAt: number): Period | undefined {
  const [, year, month] = /^(\d{4})(?:-(\d\d))?$/.exec(words.trim()) ?? [];
  if (year) return month ? months(Number(year), Number(month) - 1) : months(Number(year), 0, 12);
  // "March" and "Friday" are read as dates only after a preposition.
  return [words, `in ${words}`, `on ${words}`].flatMap((text) => readEnglishDates(text, saidAt))[0]?.period;
}

/** Where words such as "yesterday" or "2021-03-09" begin. The day on which they were said begins as they are said. */
export function startOf(words: string, saidAt: number): number | undefined {
  const [first] = periodOf(words, saidAt) ?? [];
  return first === undefined ? undefined : first === dayOf(saidAt) ? saidAt : first * DAY_MS;
}

export function endOf(words: string, saidAt: number): number | undefined {
  const [, last] = periodOf(words, saidAt) ?? [];
  return last === undefined ? undefined : (last + 1) * DAY_MS;
}

/** When a sentence such as "I flew yesterday" took place. Undefined unless it names one time, plainly in the past. */
export function statedTime(sentence: string, saidAt: number): number | undefined {
  const mentions = readEnglishDates(sentence, saidAt);
  // "My birthday is on 3 May" and "I swim on Monday" may mean every year and every week.
  const isPast = ({ text, period }: DateMention): boolean =>
    /yesterday|last|ago/i.test(text) && period[1] < dayOf(saidAt);
  const [only] = mentions;
  return only && mentions.length === 1 && isPast(only) ? only.period[0] * DAY_MS : undefined;
}
