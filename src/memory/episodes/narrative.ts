import { isoDay } from "../../support/time-zones.js";
import type { Episode, Outcome } from "./types.js";

const ENDINGS: Record<Outcome, string> = {
  success: "It succeeded.",
  failure: "It failed.",
  partial: "It partly succeeded.",
  abandoned: "It was abandoned.",
};

/** An episode as a few lines of prose. Times are in UTC. */
export function narrate({ title, situation, participants, events, outcome, lessons, at }: Episode): string {
  const company = participants.length > 0 ? `, with ${participants.join(", ")}` : "";
  const moment = (time: Date): string =>
    `${isoDay(time) === isoDay(at) ? "At" : `On ${isoDay(time)} at`} ${time.toISOString().slice(-13, -8)}`;
  return [
    `On ${isoDay(at)}${company}: ${sentence(title)}`,
    ...(situation && situation !== title ? [sentence(situation)] : []),
    ...events.map((event) => `${moment(event.at)}: ${sentence(event.text)}`),
    ENDINGS[outcome],
    ...lessons.map((lesson) => `Lesson: ${sentence(lesson)}`),
  ].join("\n");
}

function sentence(text: string): string {
  const trimmed = text.trim();
  return /[\p{Sentence_Terminal}…]$/u.test(trimmed) ? trimmed : `${trimmed}.`;
}
