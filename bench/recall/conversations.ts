import { turnContext } from "../../src/memory/context/turn.js";
import { checkRanking } from "../../src/memory/facts/ranking.js";
import { UserSpace } from "../../src/memory/space.js";
import { type Memory, openMemory, runtimeOf } from "../../src/open-memory.js";
import { WEIGHTS } from "../../src/search/keywords/weights.js";
import { CONTEXT_ABLATIONS, RANKING_ABLATIONS } from "./ablations.js";
import { askerFor } from "./agent.js";
import type { Conversation } from "./datasets.js";
import { conversationMetrics, LIMIT, type Metrics, OURS, PLAIN } from "./metrics.js";
import { plainBm25 } from "./plain-bm25.js";
import { exactTokens, reachMetrics } from "./reach.js";

const USER = "reader";
const BUDGET = 1500;
const ABLATIONS = { "(nothing)": {}, ...RANKING_ABLATIONS, ...CONTEXT_ABLATIONS };
/** Of a conversation with more, the ablation asks every third. */
const MANY_QUESTIONS = 50;

export interface Flags {
  ablate?: boolean;
  "by-type"?: boolean;
}

export type Result = [row: string, metrics: Metrics];

/** Asks every question of one conversation, with the defaults and with each signal turned off. */
export async function measureConversation(
  { sessions, questions, heldOut }: Conversation,
  flags: Flags,
): Promise<Result[]> {
  const now = questions[0]?.now ?? new Date();
  const memory = await openMemory({ url: ":memory:", clock: () => now });
  const user = memory.user(USER);
  for (const { id, at, turns } of sessions) await user.record(turns, { threadId: id, at });
  const turns = sessions.flatMap((session) => session.turns.map((turn) => ({ ...turn, threadId: session.id })));
  const texts = new Map(turns.map(({ id, content }) => [id, content]));
  const facts = await user.facts.list();
  const plain = plainBm25(turns.map((turn) => `${turn.name ?? ""} ${turn.content}`));
  const asker = askerFor(memory, USER);
  const ranked = (text: string): ReturnType<typeof user.recall> =>
    user.recall(text, { limit: LIMIT, kinds: ["message"] });

  const results: Result[] = [];
  for (const question of questions) {
    const memoryText = await asker.ask(question.text);
    const tokens = exactTokens(memoryText);
    if (tokens > BUDGET) throw new Error(`A request held ${tokens} tokens of memory.`);
    const metrics = {
      ...reachMetrics(question, memoryText, texts, facts),
      tokens,
      ...conversationMetrics(question, await ranked(question.text)),
    };
    const baseline = plain(question.text, LIMIT).flatMap((place) => turns[place] ?? []);
    results.push(
      [OURS, metrics],
      [PLAIN, conversationMetrics(question, baseline)],
      [heldOut ? "held out" : "tuned on", metrics],
    );
    if (flags["by-type"]) results.push([question.type, metrics]);
  }
  const step = questions.length > MANY_QUESTIONS ? 3 : 1;
  const searcher = await runtimeOf(memory).search.searcher();
  for (const [name, change] of Object.entries(flags.ablate ? ABLATIONS : {})) {
    searcher.weights = { ...WEIGHTS, ...change };
    for (const question of questions.filter((_, place) => place % step === 0)) {
      const { text } = question;
      const ranking = name in CONTEXT_ABLATIONS ? {} : conversationMetrics(question, await ranked(text));
      const reach =
        name in RANKING_ABLATIONS ? {} : reachMetrics(question, await turnMemory(memory, text), texts, facts);
      results.push([`without ${name}`, { ...reach, ...ranking }]);
    }
  }
  await memory.close();
  return results;
}

/** What the agent would be given, without the cost of running it. */
async function turnMemory(memory: Memory, query: string): Promise<string> {
  const space = new UserSpace(runtimeOf(memory), USER);
  const { standing, recalled } = await turnContext(space, {
    ...{ query, earlier: [], threadId: "new", budget: BUDGET, countUse: false },
    ...{ isVisible: () => false, settledAt: space.now(), ranking: checkRanking() },
  });
  return `${standing.text}\n${recalled.text}`;
}
