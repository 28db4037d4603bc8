import { plainObject, wholeNumber } from "../support/arguments.js";
import type { Episodes } from "./episodes/episodes.js";
import { narrate } from "./episodes/narrative.js";
import { searchFacts } from "./facts/ranking.js";
import { statusAt } from "./facts/record.js";
import type { Ranking } from "./facts/types.js";
import { countUse } from "./facts/use.js";
import { checkChoice, checkFlag, checkList, checkQuery, checkTime, type Time } from "./input.js";
import { type RecordedMessage, readRecorded } from "./message-log.js";
import { searchMessages } from "./messages/index.js";
import type { Outdated } from "./messages/outdated.js";
import type { UserSpace } from "./space.js";

const KINDS = ["fact", "episode", "message"] as const;

export type MemoryKind = (typeof KINDS)[number];

export interface RecallOptions {
  /** Default 10. */
  limit?: number;
  /** Default: all three. */
  kinds?: readonly MemoryKind[];
  /** Facts must be true at this time, and dates in the query are relative to it. Default: the clock. */
  now?: Time;
  /** An IANA name, for dates in the query and in narratives. Default: the memory's. */
  timeZone?: string;
  /** False leaves facts' access counts alone, so that nothing is written. */
  countUse?: boolean;
  signal?: AbortSignal;
}

export interface RecallHit {
  kind: MemoryKind;
  id: string;
  /** A message's or fact's own text, or an episode's narrative. */
  text: string;
  score: number;
  /** What each signal added to the score. */
  signals: Record<string, number>;
  /** When a message was said, a fact became true or an episode took place. */
  at: Date;
  threadId?: string;
  /** A message's speaker. */
  role?: string;
  name?: string;
  /** Set when something that a message states has stopped being true. */
  outdated?: Outdated;
}

export interface Recallable {
  space: UserSpace;
  ranking: Ranking;
  episodes: Episodes;
}

interface Query {
  query: string;
  limit: number;
  now: number;
  signal?: AbortSignal;
}

export async function recall(memory: Recallable, text: string, options: RecallOptions): Promise<RecallHit[]> {
  plainObject("The options", options);
  const kinds = checkList("kinds", options.kinds ?? KINDS, 100).map((kind) => checkChoice("Each kind", kind, KINDS));
  const counts = checkFlag("countUse", options.countUse ?? true);
  const query: Query = {
    query: checkQuery(text),
    limit: wholeNumber("limit", options.limit ?? 10),
    now: checkTime("now", options.now ?? memory.space.now()),
    signal: options.signal,
  };
  const finders = { fact: recallFacts, episode: recallEpisodes, message: recallMessages };
  const found = await Promise.all(
    KINDS.filter((kind) => kinds.includes(kind)).map((kind) => finders[kind](memory, query)),
  );
  const hits = found
    .flat()
    .sort((a, b) => b.score - a.score)
    .slice(0, query.limit);
  const used = hits.filter((hit) => hit.kind === "fact").map((hit) => hit.id);
  if (counts) await countUse(memory.space, used);
  return hits;
}

async function recallFacts({ space, ranking }: Recallable, query: Query): Promise<RecallHit[]> {
  const hits = await searchFacts(space, ranking, {
    ...query,
    accept: (fact) => statusAt(fact, query.now) === "current",
  });
  return hits.map(({ record: { id, text, validFrom }, score, signals }) => ({
    ...{ kind: "fact", id, text, score, signals },
    at: new Date(validFrom),
  }));
}

async function recallEpisodes({ episodes }: Recallable, { query, ...options }: Query): Promise<RecallHit[]> {
  return (await episodes.search(query, options)).map(({ episode, score, signals }) => ({
    ...{ kind: "episode", id: episode.id, text: narrate(episode), score, signals, at: episode.at },
    ...(episode.threadId === undefined ? {} : { threadId: episode.threadId }),
  }));
}

export async function recallMessages(
  { space }: Recallable,
  { query, limit, now, signal }: Query,
  accept: (message: RecordedMessage) => boolean = () => true,
): Promise<RecallHit[]> {
  const hits = await searchMessages(space.runtime, space.userId, query, {
    ...{ limit, signal },
    now: new Date(now),
    filter: (item) => {
      const message = readRecorded(item);
      return message !== undefined && accept(message);
    },
  });
  return hits.map(({ item, score, signals }) => ({
    kind: "message",
    ...(readRecorded(item) as RecordedMessage),
    ...{ score, signals },
  }));
}
