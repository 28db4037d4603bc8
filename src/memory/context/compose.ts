import { readIntents } from "../../search/text/intents.js";
import { blend } from "../facts/ranking.js";
import { type FactRecord, isStanding } from "../facts/record.js";
import { countUse } from "../facts/use.js";
import type { Recallable } from "../recall.js";
import { maskSecrets } from "../secrets/index.js";
import { Block } from "./block.js";
import { alwaysHolding, backgroundFacts, factCandidate, reasonFor } from "./facts.js";
import { type Gathered, gather, worthOf } from "./gather.js";
import { type Need, needOf } from "./need.js";
import { pack } from "./pack.js";
import { Passages } from "./passage.js";
import { statesOneOf, withoutRepeats } from "./repeats.js";
import type { Candidate, IsVisible, Situation, TurnContext } from "./types.js";

/** Shares of the budget. */
const VITAL_SHARE = 0.3;
const WORKING_SHARE = 0.5;
const BACKGROUND_SHARE = 0.65;
const CHAT_SHARE = 0.14;
const LEAST_CHAT_TOKENS = 160;
/** In small talk, a fact that matches nothing must be a preference or this important. */
const CHAT_IMPORTANCE = 0.7;
/** A message with a lower score is left out, unless the question is about the past. */
const LEAST_SCORE: Record<Need, number> = { past: 0, task: 0.3, chat: 0.2 };
/** So is one that is this far behind the best. */
const LEAST_LEAD = 0.15;
/** A fact is checked and up to date, where a message may be neither. */
const FACT_FACTOR = 2;
/** Enough candidates to fill a budget with short entries. */
const TOKENS_PER_MESSAGE = 28;
const TOKENS_PER_FACT = 10;
const MOST_CANDIDATES = 1000;
const URGENT = { facts: 5, episodes: 1, messages: 3, preferences: 3 };

export interface Composition {
  query: string;
  /** For a follow-up, the talk before it. */
  earlier?: string;
  situation: Situation;
  working?: string;
  budget: number;
  count: (text: string) => number;
  isVisible: IsVisible;
  /** What always holds goes into `standing` if it was learned by this time. Without it, all goes into `recalled`. */
  settledAt?: number;
  now: number;
  countUse: boolean;
  signal?: AbortSignal;
}

/** Chooses what a model is told, for the agent and for `user.context` alike. */
export async function compose(memory: Recallable, request: Composition): Promise<TurnContext> {
  const { space, ranking } = memory;
  const { budget, count, now, working, settledAt = Number.NEGATIVE_INFINITY } = request;
  const { taskType, topics = [], urgency = "normal" } = request.situation;
  const query = [request.query, ...topics].join("\n");
  const need = urgency === "low" || topics.length > 0 || taskType !== undefined ? "past" : needOf(query);
  const spendable = need === "chat" ? Math.max(Math.round(budget * CHAT_SHARE), LEAST_CHAT_TOKENS) : budget;
  const limits = urgency === "high" ? URGENT : limitsFor(spendable, urgency);
  const found = await gather(memory, { ...request, query, taskType, limits });
  const matches = new Map(found.matches.map((match) => [match.record.id, match]));
  const { timeZone } = space;

  const given = new Set<FactRecord>();
  const hold = (block: Block, facts: FactRecord[], offer: (fact: FactRecord) => Candidate): void => {
    let vital = 0;
    for (const fact of facts) {
      if (!isStanding(fact) && vital >= budget * VITAL_SHARE) break;
      const { used } = block;
      if (block.put(offer(fact), isStanding(fact) ? {} : { tokens: budget * VITAL_SHARE })) given.add(fact);
      if (!isStanding(fact)) vital += block.used - used;
    }
  };
  const plainly = (fact: FactRecord): Candidate => factCandidate(blend(fact, 0, ranking, now), reasonFor(fact), 1);
  const always = alwaysHolding(found.facts);
  const first = new Block(budget, { count, timeZone });
  hold(
    first,
    always.filter((fact) => fact.learnedAt <= settledAt),
    plainly,
  );
  const standing = first.finish();
  // The standing block masks every secret, so one that is asked for comes again with the question.
  for (const fact of given) {
    if (matches.has(fact.id) && maskSecrets(fact.text, { askedBy: query }) !== maskSecrets(fact.text))
      given.delete(fact);
  }

  const isSeen = (fact: FactRecord): boolean =>
    request.settledAt !== undefined &&
    fact.sources.some(
      (source) =>
        "messageId" in source &&
        request.isVisible({ threadId: source.threadId, id: source.messageId, text: fact.text }),
    );
  const block = new Block(budget - standing.tokens, {
    count,
    timeZone,
    askedBy: query,
    passages: new Passages(found.sought),
  });
  hold(
    block,
    always.filter((fact) => fact.learnedAt > settledAt && !isSeen(fact)),
    (fact) => {
      const match = isStanding(fact) ? undefined : matches.get(fact.id);
      return match ? factCandidate(match, "match", 1) : plainly(fact);
    },
  );
  if (working?.trim()) block.put(workingCandidate(working), { tokens: Math.max(budget * WORKING_SHARE, 80) });
  block.budget = Math.min(block.budget, block.used + spendable);

  const rest = found.facts.filter((fact) => !given.has(fact) && !isSeen(fact));
  const isOpen = query.trim() === "" || readIntents(query).aboutUser;
  const candidates = [
    ...offerFacts(memory, request, rest, matches, need, limits.facts),
    ...found.episodes,
    ...offerMessages(found, request.query, need, [...given, ...rest.filter(({ id }) => matches.has(id))]),
  ];
  pack(block, candidates, isOpen || urgency === "low" ? budget : budget * BACKGROUND_SHARE);
  const recalled = { ...block.finish(), budget: budget - standing.tokens };

  if ([...standing.omitted, ...recalled.omitted].some(({ why }) => why === "pinned" || why === "instruction")) {
    const message = `Pinned facts and standing instructions do not fit a context budget of ${budget} tokens.`;
    space.runtime.warn({ code: "context_overflow", message });
  }
  // Being offered whatever the query is not being used.
  const used = [...standing.included, ...recalled.included].filter(
    ({ kind, id, why }) => kind === "fact" && matches.has(id) && why !== "pinned" && why !== "instruction",
  );
  if (request.countUse) await countUse(space, [...new Set(used.map(({ id }) => id))]);
  return { standing, recalled };
}

function limitsFor(tokens: number, urgency: "low" | "normal"): Record<"facts" | "episodes" | "messages", number> {
  const depth = urgency === "low" ? 2 : 1;
  const enough = (each: number): number => Math.min(Math.max(Math.ceil((depth * tokens) / each), 10), MOST_CANDIDATES);
  return { facts: enough(TOKENS_PER_FACT), episodes: urgency === "low" ? 5 : 3, messages: enough(TOKENS_PER_MESSAGE) };
}

function offerFacts(
  { ranking }: Recallable,
  { now, situation: { urgency } }: Composition,
  facts: FactRecord[],
  matches: Map<string, Gathered["matches"][number]>,
  need: Need,
  limit: number,
): Candidate[] {
  const isWanted = ({ category, importance }: FactRecord): boolean =>
    category === "preference" || (urgency !== "high" && (need !== "chat" || importance >= CHAT_IMPORTANCE));
  const background = backgroundFacts(
    facts.filter(isWanted),
    ranking,
    now,
    urgency === "high" ? URGENT.preferences : limit,
  );
  const worths = new Map(background.map(({ id, worth }) => [id, worth]));
  const matching = facts.flatMap((fact) => {
    const match = matches.get(fact.id);
    if (!match) return [];
    const worth = FACT_FACTOR * worthOf(match.score) + (worths.get(fact.id) ?? 0);
    return factCandidate(match, isStanding(fact) ? reasonFor(fact) : "match", worth);
  });
  return [...matching, ...background.filter(({ id }) => !matches.has(id))];
}

function offerMessages({ messages }: Gathered, query: string, need: Need, facts: FactRecord[]): Candidate[] {
  const isStated = statesOneOf(facts);
  const fresh = withoutRepeats(messages, query);
  const least = Math.max(LEAST_SCORE[need], LEAST_LEAD * Math.max(0, ...fresh.map(({ score }) => score)));
  return fresh.filter((message) => message.score >= least && (message.outdated || !isStated(message)));
}

function workingCandidate(text: string): Candidate {
  return {
    kind: "working",
    section: "working",
    why: "working",
    id: "working",
    text,
    score: 1,
    signals: {},
    worth: 1,
    order: 0,
  };
}
