import type { StoredItem } from "../../storage/items.js";
import { searchFacts } from "../facts/ranking.js";
import { type FactRecord, statusAt } from "../facts/record.js";
import { newestFacts } from "../facts/standing.js";
import { pendingPrefix } from "../ledger.js";
import { type RecordedMessage, readRecorded } from "../message-log.js";
import { messageKey } from "../messages/index.js";
import type { UserSpace } from "../space.js";
import { storedString } from "../stored-values.js";
import { estimateTokens } from "../tokens.js";

const MOST_MESSAGES = 40;
const MOST_TOKENS = 4000;
/** A longer message is mostly pasted material, so its start and end are read. */
const LONGEST_MESSAGE = 6000;
const LONGEST_QUESTION = 300;
const RELATED_PER_MESSAGE = 8;
const MOST_RELATED = 80;
const NEWEST = 40;
const BY_RELEVANCE = { relevance: 1, importance: 0, recency: 0 };

/** One thing that the user said. */
export interface Turn {
  message: RecordedMessage;
  /** The message's item as it was read. */
  item: StoredItem;
  /** What the model is shown of it. */
  excerpt: string;
  /** What the assistant asked just before. */
  question?: string;
}

export interface Batch {
  turns: Turn[];
  /** The ledger entries that these turns settle. */
  pending: StoredItem[];
}

/** The oldest of a thread's unread messages that fit one call. A question stays queued until it is answered. */
export async function nextBatch(space: UserSpace, threadId: string): Promise<Batch> {
  const { items } = space.runtime;
  const batch: Batch = { turns: [], pending: [] };
  let held: StoredItem[] = [];
  let question: string | undefined;
  let tokens = 0;
  const queue = { exact: true, keyPrefix: pendingPrefix(threadId), pageSize: 2 * MOST_MESSAGES + 1 };
  for await (const entry of items.scan(space.namespace("ledger"), queue)) {
    const id = storedString(entry.value?.messageId);
    const item = id === undefined ? undefined : await items.get(space.namespace("messages"), messageKey(threadId, id));
    const message = item && readRecorded(item);
    if (!item || !message) batch.pending.push(entry);
    else if (message.role !== "user") {
      batch.pending.push(...held);
      held = [entry];
      question = lastQuestion(message.text);
    } else {
      const excerpt = shorten(message.text);
      tokens += estimateTokens(excerpt + (question ?? ""));
      if (batch.turns.length === MOST_MESSAGES || (batch.turns.length > 0 && tokens > MOST_TOKENS)) break;
      batch.turns.push({ message, item, excerpt, question });
      batch.pending.push(...held, entry);
      [held, question] = [[], undefined];
    }
  }
  return batch;
}

/** Facts that the turns may repeat or replace. The newest are among them, as "I moved" shares no word with "lives in". */
export async function relatedFacts(space: UserSpace, turns: Turn[], signal: AbortSignal): Promise<FactRecord[]> {
  const now = space.now();
  const accept = (fact: FactRecord): boolean => statusAt(fact, now) === "current";
  const ranks: FactRecord[][] = [];
  for (const { excerpt, question = "" } of turns) {
    const search = { query: `${question}\n${excerpt}`, limit: RELATED_PER_MESSAGE, now, accept, signal };
    (await searchFacts(space, BY_RELEVANCE, search)).forEach(({ record }, rank) => {
      ranks[rank] = [...(ranks[rank] ?? []), record];
    });
  }
  const distinct = (facts: FactRecord[]): FactRecord[] => [...new Map(facts.map((fact) => [fact.id, fact])).values()];
  const matching = distinct(ranks.flat()).slice(0, MOST_RELATED - NEWEST);
  return distinct([...matching, ...(await newestFacts(space, now, 2 * MOST_RELATED))]).slice(0, MOST_RELATED);
}

function shorten(text: string): string {
  const half = LONGEST_MESSAGE / 2;
  return text.length <= LONGEST_MESSAGE ? text : `${text.slice(0, half)} […] ${text.slice(-half)}`;
}

// The rest of a reply may repeat recalled text or tool output, from which nothing must be learned.
function lastQuestion(reply: string): string | undefined {
  const end = Math.max(...["?", "？", "؟"].map((mark) => reply.lastIndexOf(mark)));
  const upToMark = reply.slice(Math.max(end - LONGEST_QUESTION, 0), end + 1);
  return (
    upToMark
      .split(/[.!?]["”']?\s|[。！\n]/)
      .at(-1)
      ?.trim() || undefined
  );
}
