import { badRequest } from "../../errors.js";
import { plainObject, wholeNumber } from "../../support/arguments.js";
import { countUse } from "../facts/use.js";
import { checkChoice, checkFlag, checkList, checkQuery, checkText, checkTime, optional } from "../input.js";
import type { RecordedMessage } from "../message-log.js";
import type { Recallable } from "../recall.js";
import { estimateTokens } from "../tokens.js";
import { fitToBudget } from "./fit.js";
import { gather } from "./gather.js";
import type { ContextOptions, MemoryContext, Situation } from "./types.js";

const DEFAULT_BUDGET = 2000;
const MAX_LABEL_LENGTH = 10_000;

export async function assembleContext(memory: Recallable, options: ContextOptions): Promise<MemoryContext> {
  plainObject("The options", options);
  const { countTokens = estimateTokens, working = "", signal } = options;
  if (typeof countTokens !== "function") throw badRequest("countTokens must be a function.");
  if (typeof working !== "string") throw badRequest("working must be a string.");
  const budget = wholeNumber("budget", options.budget ?? DEFAULT_BUDGET);
  const counts = checkFlag("countUse", options.countUse ?? true);
  const candidates = await gather(memory, {
    ...{ working, signal },
    query: checkQuery(options.query ?? ""),
    situation: checkSituation(options.situation ?? {}),
    isVisible: visibility(options.exclude),
    now: checkTime("now", options.now ?? memory.space.now()),
  });
  const context = fitToBudget(candidates, budget, (text) => {
    const tokens = countTokens(text);
    if (!Number.isFinite(tokens)) throw badRequest("countTokens must return a number, not a promise.");
    return tokens;
  });
  if (context.omitted.some(({ why }) => why === "pinned" || why === "instruction")) {
    const message = `Pinned facts and standing instructions do not fit a context budget of ${budget} tokens.`;
    memory.space.runtime.warn({ code: "context_overflow", message });
  }
  // Being offered whatever the query is not being used.
  const used = context.included.filter(({ kind, why }) => kind === "fact" && why === "match").map(({ id }) => id);
  if (counts) await countUse(memory.space, used);
  return context;
}

function checkSituation(situation: Situation): Situation {
  plainObject("situation", situation);
  return {
    taskType: optional(situation.taskType, (type) => checkText("taskType", type, MAX_LABEL_LENGTH)),
    topics: checkList("topics", situation.topics ?? [], 1000).map((topic) =>
      checkText("A topic", topic, MAX_LABEL_LENGTH),
    ),
    urgency: checkChoice("urgency", situation.urgency ?? "normal", ["low", "normal", "high"] as const),
  };
}

function visibility(exclude: ContextOptions["exclude"]): (message: RecordedMessage) => boolean {
  if (exclude === undefined) return () => false;
  plainObject("exclude", exclude);
  const ids = optional(exclude.messageIds, (list) => new Set(checkList("messageIds", list, Number.POSITIVE_INFINITY)));
  return ({ threadId, id }) => threadId === exclude.threadId && (ids?.has(id) ?? true);
}
