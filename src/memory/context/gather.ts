import { narrate } from "../episodes/narrative.js";
import type { EpisodeHit } from "../episodes/types.js";
import { blend, type RankedFact, searchFacts } from "../facts/ranking.js";
import { type FactRecord, isStanding, statusAt } from "../facts/record.js";
import { markedFacts, newestFacts } from "../facts/standing.js";
import { PREFERENCE, STANDING } from "../facts/table.js";
import type { RecordedMessage } from "../message-log.js";
import { type Recallable, recallMessages } from "../recall.js";
import { excerpt } from "./render.js";
import type { Candidate, Reason, Section, Situation } from "./types.js";

const LIMITS = {
  low: { facts: 30, episodes: 5, messages: 20, preferences: 20, background: 30 },
  normal: { facts: 15, episodes: 3, messages: 10, preferences: 10, background: 15 },
  high: { facts: 5, episodes: 1, messages: 3, preferences: 3, background: 0 },
};
/** Preferences and background are chosen from this many of the newest. */
const POOL = 100;
const LONGEST_DETAIL = 160;
const SECTION_OF = new Map<string, Section>([
  ["instruction", "instructions"],
  ["preference", "preferences"],
  ["lesson", "lessons"],
]);

export interface Gathering {
  query: string;
  situation: Situation;
  working?: string;
  isVisible: (message: RecordedMessage) => boolean;
  now: number;
  signal?: AbortSignal;
}

/** Everything worth offering, in the order in which it gets the budget. */
export async function gather(memory: Recallable, request: Gathering): Promise<Candidate[]> {
  const { space, ranking } = memory;
  const { situation, working, now, signal } = request;
  const { taskType, topics = [], urgency = "normal" } = situation;
  const limits = LIMITS[urgency];
  const query = [request.query, ...topics].join("\n");
  const accept = (fact: FactRecord): boolean => statusAt(fact, now) === "current";
  const isWorthRecalling = (message: RecordedMessage): boolean =>
    message.role !== "system" && !request.isVisible(message);
  const [standing, matches, preferences, newest, episodes, messages] = await Promise.all([
    markedFacts(space, STANDING, now),
    searchFacts(space, ranking, { query: `${query}\n${taskType ?? ""}`, limit: limits.facts, now, accept, signal }),
    markedFacts(space, PREFERENCE, now, POOL),
    newestFacts(space, now, POOL),
    findEpisodes(memory, query, taskType, { limit: limits.episodes, now, signal }),
    recallMessages(memory, { query, limit: limits.messages, now, signal }, isWorthRecalling),
  ]);

  const offered = new Set<string>();
  const offer = (facts: RankedFact[], why: (fact: FactRecord) => Reason, limit?: number): Candidate[] =>
    facts
      .filter(({ record }) => !offered.has(record.id))
      .slice(0, limit)
      .map((fact) => {
        offered.add(fact.record.id);
        return factCandidate(fact, why(fact.record));
      });
  const ranked = (facts: FactRecord[]): RankedFact[] => facts.map((fact) => blend(fact, 0, ranking, now)).sort(byScore);

  // A fact put through the store has no lookup entry until it is consolidated.
  const pinned = [...new Map([...standing, ...newest].map((fact) => [fact.id, fact])).values()].filter(isStanding);
  const always = offer(ranked(pinned), (fact) => (fact.category === "instruction" ? "instruction" : "pinned"));
  const found = [
    ...offer(matches, () => "match"),
    ...episodes.map(episodeCandidate),
    ...messages.map((hit): Candidate => ({ ...hit, section: "messages", why: "match" })),
  ].sort(byScore);
  return [
    ...always,
    ...(working?.trim() ? [workingCandidate(working)] : []),
    // Facts go first: a past message may state what has since been superseded.
    ...found.filter((candidate) => candidate.kind === "fact"),
    ...offer(ranked(preferences), () => "preference", limits.preferences),
    ...found.filter((candidate) => candidate.kind !== "fact"),
    ...offer(ranked(newest), () => "background", limits.background),
  ];
}

async function findEpisodes(
  { episodes }: Recallable,
  query: string,
  taskType: string | undefined,
  options: { limit: number; now: number; signal?: AbortSignal },
): Promise<EpisodeHit[]> {
  if (taskType === undefined) return episodes.search(query, options);
  const situation = `${query}\n${taskType}`;
  const tagged = await episodes.search(situation, { ...options, tags: [taskType] });
  const all = [...tagged, ...(await episodes.search(situation, options))];
  return [...new Map(all.map((hit) => [hit.episode.id, hit])).values()].slice(0, options.limit);
}

function factCandidate({ record, score, signals }: RankedFact, why: Reason): Candidate {
  const { id, text, key, category, validFrom } = record;
  return {
    kind: "fact",
    section: SECTION_OF.get(category) ?? "facts",
    ...{ id, text, key, why, score, signals },
    at: new Date(validFrom),
  };
}

function episodeCandidate({ episode, score, signals }: EpisodeHit): Candidate {
  const { id, at, threadId } = episode;
  // The outcome and lessons come last in a narrative, and must survive its being cut short.
  const text = narrate({
    ...episode,
    title: briefly(episode.title),
    situation: episode.situation && briefly(episode.situation),
    events: episode.events.slice(-3).map((event) => ({ ...event, text: briefly(event.text) })),
  });
  return { kind: "episode", section: "episodes", why: "match", id, text, score, signals, at, threadId };
}

function briefly(text: string): string {
  return text.length > LONGEST_DETAIL ? excerpt(text, LONGEST_DETAIL) : text;
}

function workingCandidate(text: string): Candidate {
  return { kind: "working", section: "working", why: "working", id: "working", text, score: 1, signals: {} };
}

function byScore(a: { score: number }, b: { score: number }): number {
  return b.score - a.score;
}
