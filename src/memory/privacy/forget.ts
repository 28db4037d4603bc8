import { clearUnownedCache } from "../../models/cache/index.js";
import { EPISODE_FIELDS, type EpisodeRecord, readEpisode } from "../episodes/record.js";
import { type FactRecord, readFact, wording } from "../facts/record.js";
import { parseRemember } from "../facts/remember.js";
import { FactTable, says } from "../facts/table.js";
import { unplace } from "../facts/timeline.js";
import type { FactSource, ForgetReport, MessageRef } from "../facts/types.js";
import { forgottenItemKey, forgottenWordingKey, learnedKey, pendingKey } from "../ledger.js";
import { readMessages, readRecorded, refKey } from "../message-log.js";
import { readAll } from "../page.js";
import type { Area, UserSpace } from "../space.js";
import { Transaction, transact } from "../transaction.js";
import { quoteFinder } from "./quotes.js";

const REDACTED = "[forgotten]";

/** Removes a fact, its sources, the replies to them, and the messages and parts of episodes that quote it. */
export async function forgetFact(space: UserSpace, id: string, withHistory: boolean): Promise<ForgetReport> {
  const reading = new FactTable(new Transaction(space));
  const target = await reading.get(id);
  if (!target) return { facts: 0, messages: 0, episodes: 0 };
  const versions = withHistory ? await reading.history(target) : [target];
  const texts = versions.flatMap((version) => [version.text, ...version.aliases]);
  const wordings = new Set(texts.map(wording));
  // The same words under another key are another fact.
  const repeats = (fact: FactRecord): boolean =>
    (fact.key === undefined || fact.key === target.key) &&
    [fact.text, ...fact.aliases].some((text) => wordings.has(wording(text)));
  const commands = await rememberCommands(space, target);
  const isExtractedFromIt = ({ sources }: FactRecord): boolean =>
    sources.length > 0 && sources.every((source) => "messageId" in source && commands.has(refKey(source)));
  const facts = await findFacts(space, (fact) => repeats(fact) || isExtractedFromIt(fact));
  const quotes = quoteFinder(texts);
  const messages = await findMessages(space, facts, quotes);

  const tells = (text: string): boolean => quotes(text) || wordings.has(wording(text));
  const episodeIds = await readAll(space, "episodes", (item) => {
    const episode = readEpisode(item);
    return episode && redact(episode, tells) ? item.key : undefined;
  });

  return forgetting(space, async (table, report) => {
    const { transaction } = table;
    for (const fact of facts) await removeFact(table, fact.id, report);
    for (const ref of messages) await removeMessage(transaction, ref, report);
    for (const episodeId of episodeIds) {
      const item = await transaction.stored("episodes", episodeId);
      const episode = item && readEpisode(item);
      const redacted = episode && redact(episode, tells);
      if (!redacted) continue;
      transaction.put("episodes", episodeId, redacted, { fields: EPISODE_FIELDS });
      report.episodes++;
    }
  });
}

export async function forgetMessage(space: UserSpace, ref: MessageRef): Promise<ForgetReport> {
  const key = refKey(ref);
  return forgetSource(
    space,
    (source) => "messageId" in source && refKey(source) === key,
    (transaction, report) => removeMessage(transaction, ref, report),
  );
}

export function forgetEpisode(space: UserSpace, id: string): Promise<ForgetReport> {
  return forgetSource(
    space,
    (source) => "episodeId" in source && source.episodeId === id,
    async (transaction, report) => {
      if (!(await transaction.stored("episodes", id))) return;
      bury(transaction, "episodes", id);
      transaction.delete("ledger", learnedKey(id));
      report.episodes++;
    },
  );
}

/** Removes a message or an episode, and the facts that have no other source. */
async function forgetSource(
  space: UserSpace,
  isIt: (source: FactSource) => boolean,
  remove: (transaction: Transaction, report: ForgetReport) => Promise<void>,
): Promise<ForgetReport> {
  const derived = await findFacts(space, (fact) => fact.sources.some(isIt));
  return forgetting(space, async (table, report) => {
    await remove(table.transaction, report);
    for (const { id } of derived) {
      const fact = await table.get(id);
      const sources = fact?.sources.filter((source) => !isIt(source)) ?? [];
      if (fact && sources.length > 0) await table.save({ ...fact, sources });
      else await removeFact(table, id, report);
    }
  });
}

async function forgetting(
  space: UserSpace,
  work: (table: FactTable, report: ForgetReport) => Promise<void>,
): Promise<ForgetReport> {
  const result = await transact(space, async (transaction) => {
    const report = { facts: 0, messages: 0, episodes: 0 };
    await work(new FactTable(transaction), report);
    return report;
  });
  if (result.facts + result.messages + result.episodes === 0) return result;
  const { items, search, storage } = space.runtime;
  for (const kind of ["models", "nodes"]) await items.deletePrefix([...space.root, "cache", kind]);
  await clearUnownedCache(items);
  await search.forget(space.root);
  await storage.reclaim({ scrub: false });
  return result;
}

async function removeFact(table: FactTable, id: string, report: ForgetReport): Promise<void> {
  const fact = await table.get(id);
  if (!fact) return;
  const { transaction } = table;
  await unplace(table, fact, { close: false });
  await table.remove(id);
  bury(transaction, "facts", id);
  for (const text of [fact.text, ...fact.aliases]) {
    transaction.put("ledger", forgottenWordingKey(transaction.space.userId, text), { at: transaction.space.now() });
  }
  report.facts++;
}

async function removeMessage(transaction: Transaction, ref: MessageRef, report: ForgetReport): Promise<void> {
  if (!(await transaction.stored("messages", refKey(ref)))) return;
  bury(transaction, "messages", refKey(ref), ref.threadId);
  transaction.delete("ledger", pendingKey(ref));
  report.messages++;
}

function bury(transaction: Transaction, area: Area, key: string, threadId?: string): void {
  transaction.delete(area, key);
  transaction.put("ledger", forgottenItemKey(area, key), { at: transaction.space.now(), threadId });
}

/** The keys of the messages that said "Remember: " and this fact. */
async function rememberCommands(space: UserSpace, fact: FactRecord): Promise<Set<string>> {
  const messages = await readMessages(
    space,
    fact.sources.filter((source) => "messageId" in source),
  );
  const commands = messages.filter(({ text }) => says(fact, parseRemember(text) ?? ""));
  return new Set(commands.map(({ threadId, id }) => refKey({ threadId, messageId: id })));
}

function findFacts(space: UserSpace, accept: (fact: FactRecord) => boolean): Promise<FactRecord[]> {
  return readAll(space, "facts", (item) => {
    const fact = readFact(item);
    return fact && accept(fact) ? fact : undefined;
  });
}

function findMessages(space: UserSpace, facts: FactRecord[], quotes: (text: string) => boolean): Promise<MessageRef[]> {
  const sources = new Set(facts.flatMap((fact) => fact.sources.filter((source) => "messageId" in source).map(refKey)));
  // A reply tends to repeat what it answers, in words of its own.
  const answering = new Set<string>();
  return readAll(space, "messages", (item) => {
    const message = readRecorded(item);
    if (!message) return undefined;
    const { threadId, id: messageId, role, text } = message;
    if (sources.has(item.key)) answering.add(threadId);
    else if (role === "user") answering.delete(threadId);
    return answering.has(threadId) || quotes(text) ? { threadId, messageId } : undefined;
  });
}

/** Undefined when no part of the episode tells. */
function redact(episode: EpisodeRecord, tells: (text: string) => boolean): EpisodeRecord | undefined {
  const { title, situation = "", events, lessons } = episode;
  if (![title, situation, ...events.map((event) => event.text), ...lessons].some(tells)) return undefined;
  return {
    ...episode,
    title: tells(title) ? REDACTED : title,
    situation: tells(situation) ? undefined : episode.situation,
    events: events.map((event) => (tells(event.text) ? { ...event, text: REDACTED } : event)),
    lessons: lessons.filter((lesson) => !tells(lesson)),
  };
}
