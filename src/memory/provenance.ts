import { type EpisodeRecord, readEpisode } from "./episodes/record.js";
import { type FactRecord, readFact } from "./facts/record.js";
import type { FactSource, MessageRef } from "./facts/types.js";
import { refKey, refOf, type StoredMessage } from "./message-log.js";
import { readAll } from "./page.js";
import type { UserSpace } from "./space.js";
import type { Transaction } from "./transaction.js";

export function cites({ sources = [] }: { sources?: readonly FactSource[] }, ref: MessageRef): boolean {
  return sources.some(
    (source) => "messageId" in source && source.messageId === ref.messageId && source.threadId === ref.threadId,
  );
}

export function messageSources({ sources = [] }: { sources?: readonly FactSource[] }): MessageRef[] {
  return sources.filter((source) => "messageId" in source);
}

export function findFacts(space: UserSpace, accept: (fact: FactRecord) => boolean): Promise<FactRecord[]> {
  return readAll(space, "facts", (item) => {
    const fact = readFact(item);
    return fact && accept(fact) ? fact : undefined;
  });
}

/**
 * The facts and episodes that came from these messages. Read the messages' queue entries first: extraction removes
 * those as it commits, so the transaction then fails if a fact came in after this search.
 */
export async function findDerived(
  transaction: Transaction,
  messages: readonly StoredMessage[],
): Promise<{ facts: FactRecord[]; episodes: EpisodeRecord[] }> {
  const { space } = transaction;
  const keys = new Set(messages.map(refOf).map(refKey));
  const isDerived = (record: { sources?: readonly FactSource[] }): boolean =>
    messageSources(record).some((source) => keys.has(refKey(source)));
  const [facts, episodes] = await Promise.all([
    findFacts(space, isDerived),
    readAll(space, "episodes", (item) => {
      const episode = readEpisode(item);
      const sourced = episode && { ...episode, sources: episode.sources ?? openedBy(episode, messages) };
      return sourced && isDerived(sourced) ? sourced : undefined;
    }),
  ]);
  return { facts, episodes };
}

/** An episode that names no source came from the message of its thread that its situation quotes. */
function openedBy({ threadId, situation }: EpisodeRecord, messages: readonly StoredMessage[]): MessageRef[] {
  const quoted = situation?.replace(/…$/, "");
  if (!quoted) return [];
  const isQuoted = ({ text }: StoredMessage): boolean => {
    const line = text
      .trim()
      .slice(0, 8 * quoted.length + 8)
      .replace(/\s+/g, " ");
    return quoted === situation ? line === quoted : line.startsWith(quoted);
  };
  return messages
    .filter((message) => (threadId ?? message.threadId) === message.threadId && isQuoted(message))
    .map(refOf);
}
