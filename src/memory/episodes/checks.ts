import { randomUUID } from "node:crypto";
import { plainObject } from "../../support/arguments.js";
import { checkChoice, checkId, checkList, checkText, checkTime, optional } from "../input.js";
import type { EpisodeRecord } from "./record.js";
import { type EpisodeFilter, type EpisodeInput, OUTCOMES } from "./types.js";

const MAX_TEXT_LENGTH = 1_000_000;
const MAX_ENTRIES = 10_000;

const text = (what: string, value: unknown): string => checkText(what, value, MAX_TEXT_LENGTH);

function texts(what: string, values: string[] | undefined): string[] {
  return [...new Set(checkList(what, values ?? [], MAX_ENTRIES))].map((value) => text(`Each of ${what}`, value));
}

export function checkEpisode(input: EpisodeInput, now: number): EpisodeRecord {
  plainObject("An episode", input);
  const events = Array.from(checkList("events", input.events ?? [], MAX_ENTRIES), (entry) => {
    const event = typeof entry === "string" ? { text: entry } : plainObject("An event", entry);
    return { at: optional(event.at, (at) => checkTime("An event's at", at)), text: text("An event", event.text) };
  });
  const times = events.flatMap((event) => event.at ?? []);
  const at = optional(input.at, (time) => checkTime("at", time)) ?? (times.length > 0 ? Math.max(...times) : now);
  return {
    id: checkId(input.id ?? randomUUID()),
    title: text("An episode's title", input.title),
    situation: optional(input.situation, (situation) => text("situation", situation)),
    tags: texts("tags", input.tags),
    participants: texts("participants", input.participants),
    events: events.map((event) => ({ ...event, at: event.at ?? at })).sort((a, b) => a.at - b.at),
    outcome: checkChoice("outcome", input.outcome ?? "success", OUTCOMES),
    lessons: texts("lessons", input.lessons),
    at,
    threadId: optional(input.threadId, (threadId) => text("threadId", threadId)),
  };
}

export function episodeMatcher(filter: EpisodeFilter): (episode: EpisodeRecord) => boolean {
  plainObject("The options", filter);
  const tags = texts("tags", filter.tags);
  const outcome = optional(filter.outcome, (value) => checkChoice("outcome", value, OUTCOMES));
  const from = optional(filter.from, (time) => checkTime("from", time)) ?? Number.NEGATIVE_INFINITY;
  const to = optional(filter.to, (time) => checkTime("to", time)) ?? Number.POSITIVE_INFINITY;
  return (episode) =>
    episode.at >= from &&
    episode.at < to &&
    (outcome === undefined || episode.outcome === outcome) &&
    tags.every((tag) => episode.tags.includes(tag));
}
