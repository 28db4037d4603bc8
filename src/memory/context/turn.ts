import { Episodes } from "../episodes/episodes.js";
import type { Ranking } from "../facts/types.js";
import { countUse } from "../facts/use.js";
import type { UserSpace } from "../space.js";
import { estimateTokens } from "../tokens.js";
import { fitToBudget } from "./fit.js";
import { gather } from "./gather.js";
import type { MemoryContext } from "./types.js";

export interface TurnRequest {
  query: string;
  /** The few messages before the question, oldest first. */
  earlier: readonly { role: string; text: string }[];
  threadId?: string;
  /** For both blocks together. */
  budget: number;
  countTokens?: (text: string) => number;
  /** Whether the model sees this message anyway. */
  isVisible(message: { threadId: string; id: string; text: string }): boolean;
  /** What was learned after this time stays out of `standing`. */
  settledAt: number;
  countUse: boolean;
  ranking: Ranking;
  signal?: AbortSignal;
}

export interface TurnContext {
  /** What always holds. It does not depend on the query, so that a provider can cache it. */
  standing: MemoryContext;
  /** What this question calls for. */
  recalled: MemoryContext;
}

/** The memory for one turn of an agent. */
export async function turnContext(space: UserSpace, request: TurnRequest): Promise<TurnContext> {
  const { query, budget, isVisible, ranking, signal, countTokens = estimateTokens } = request;
  const memory = { space, ranking, episodes: new Episodes(space) };
  const candidates = await gather(memory, { query, situation: {}, isVisible, now: space.now(), signal });
  const always = candidates.filter(({ why }) => why === "pinned" || why === "instruction");
  const settled = always.filter(({ at }) => Number(at) <= request.settledAt).sort((a, b) => (a.id < b.id ? -1 : 1));
  const standing = fitToBudget(settled, budget, countTokens);
  const rest = candidates.filter((candidate) => !settled.includes(candidate));
  const recalled = fitToBudget(rest, budget - standing.tokens, countTokens);
  const used = recalled.included.filter(({ kind, why }) => kind === "fact" && why === "match").map(({ id }) => id);
  if (request.countUse) await countUse(space, used);
  return { standing, recalled };
}
