import type { BaseMessage } from "@langchain/core/messages";
import { codeOf, throwIfAborted } from "../../errors.js";
import type { ContextEntry } from "../../memory/context/types.js";
import { lastQuestion } from "../../memory/messages/turns.js";
import { untilAborted } from "../../support/abort.js";
import type { Setup } from "../options.js";
import { threadIdOf, userIdOf } from "../run-context.js";
import type { NodeConfig } from "../state.js";
import type { Knowledge } from "../tools/knowledge.js";

/** The start and the end of a long message are searched for: a question about pasted text is at one of them. */
const QUERY_CHARACTERS = 2000;

export interface InjectedPassage {
  collection: string;
  id: string;
  documentId: string;
  source: string;
  text: string;
  score: number;
}

export interface Recalled {
  /** The memories, ready for a prompt. */
  text: string;
  memories: ContextEntry[];
  passages: InjectedPassage[];
}

export interface RecallRequest {
  question: BaseMessage;
  memoryTokens: number;
  knowledge: Knowledge;
  /** The messages that the model sees anyway. */
  visible: () => BaseMessage[];
}

// Kept beside the question rather than in state, so that it reaches no checkpoint, write or state stream.
const held = new WeakMap<BaseMessage, { setup: Setup; knowledge: Knowledge; key: string; recalled: Recalled }>();

/** Makes the next model call of this turn recall afresh. */
export function dropRecalled(messages: readonly BaseMessage[]): void {
  const question = lastQuestion(messages);
  if (question) held.delete(question);
}

/** Searches once for all the model calls of a turn. A search that fails is a warning. */
export async function recall(setup: Setup, request: RecallRequest, config: NodeConfig): Promise<Recalled> {
  const { question, memoryTokens, knowledge } = request;
  const key = JSON.stringify([userIdOf(config), threadIdOf(config), memoryTokens]);
  const known = held.get(question);
  if (known?.setup === setup && known.knowledge === knowledge && known.key === key) return known.recalled;

  const { text } = question;
  const half = QUERY_CHARACTERS / 2;
  const query = text.length > QUERY_CHARACTERS ? `${text.slice(0, half)} ${text.slice(-half)}` : text;
  const orWarn =
    (what: string) =>
    (error: unknown): undefined => {
      throwIfAborted(config.signal);
      setup.runtime.warn({ code: codeOf(error), message: `${what} failed. The turn went on without it.` });
    };
  const [memories, ...passages] = await untilAborted(
    Promise.all([
      recallMemories(setup, query, request, config).catch(orWarn("Recall")),
      ...knowledge.injected.map((link) => searchPassages(link, query, config).catch(orWarn("A knowledge search"))),
    ]),
    config.signal,
  );
  const recalled = { text: "", memories: [], ...memories, passages: passages.flatMap((found) => found ?? []) };
  held.set(question, { setup, knowledge, key, recalled });
  return recalled;
}

async function recallMemories(
  setup: Setup,
  query: string,
  { memoryTokens, visible }: RecallRequest,
  config: NodeConfig,
): Promise<Omit<Recalled, "passages"> | undefined> {
  const userId = userIdOf(config);
  if (userId === undefined || memoryTokens < 1) return undefined;
  const threadId = threadIdOf(config);
  const { text, included } = await setup.memory.user(userId).context({
    query,
    budget: memoryTokens,
    countTokens: setup.window.count.text,
    exclude: threadId === undefined ? undefined : { threadId, messageIds: visible().flatMap(({ id }) => id ?? []) },
    signal: config.signal,
  });
  return { text, memories: included };
}

async function searchPassages(
  { collection, name, limit, filter }: Knowledge["injected"][number],
  query: string,
  { signal }: NodeConfig,
): Promise<InjectedPassage[]> {
  const hits = await collection.search(query, { limit, filter, signal });
  return hits.map(({ id, documentId, source, text, score }) => ({
    collection: name,
    id,
    documentId,
    source,
    text,
    score,
  }));
}
