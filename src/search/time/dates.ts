import type { Chrono } from "chrono-node";
import { englishDates } from "./english.js";
import { dayOf, months, type Period } from "./periods.js";

export interface DateMention {
  /** As it was written. */
  text: string;
  period: Period;
}

/** Finds the dates in a text, and resolves relative ones against `time`, in UTC. */
export type DateReader = (text: string, time: number) => DateMention[];

const MAX_MENTIONS = 8;
const MAX_TEXT_LENGTH = 20_000;
/** chrono is some fifty times slower than the English rules. */
const MAX_CHRONO_LENGTH = 1000;
const CHRONO_LANGUAGES = ["de", "es", "fi", "fr", "it", "ja", "nl", "pt", "ru", "sv", "uk", "vi", "zh"] as const;

export const readEnglishDates: DateReader = (text, time) =>
  englishDates(text.slice(0, MAX_TEXT_LENGTH), time).slice(0, MAX_MENTIONS);

/** A language that chrono does not know gets the English rules, which also read dates written in digits. */
export async function loadDateReader(language: string): Promise<DateReader> {
  const locale = CHRONO_LANGUAGES.find((code) => code === language);
  if (!locale) return readEnglishDates;
  const chrono = (await import("chrono-node"))[locale].casual;
  return (text, time) => chronoDates(chrono, text.slice(0, MAX_CHRONO_LENGTH), time).slice(0, MAX_MENTIONS);
}

function chronoDates(chrono: Chrono, text: string, time: number): DateMention[] {
  return chrono.parse(text, { instant: new Date(time), timezone: 0 }).flatMap(({ text, start, end }) => {
    const [year, month] = [start.get("year") ?? 0, (start.get("month") ?? 1) - 1];
    const day = dayOf(Date.UTC(year, month, start.get("day") ?? 1));
    if (start.isCertain("day") || start.isCertain("weekday")) {
      return [{ text, period: [day, end ? Math.max(day, dayOf(end.date().getTime())) : day] as Period }];
    }
    if (start.isCertain("month")) return [{ text, period: months(year, month) }];
    return start.isCertain("year") ? [{ text, period: months(year, 0, 12) }] : [];
  });
}
