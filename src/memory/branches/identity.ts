import { readSource } from "../facts/record.js";
import type { MessageRef } from "../facts/types.js";
import { refOf, storedDigest } from "../message-log.js";
import { metadataOf } from "../messages/spoken.js";
import type { Transaction } from "../transaction.js";
import type { Match, Said } from "./align.js";
import type { Entry } from "./entries.js";
import { type Found, find, preload, recordedAt } from "./holding.js";
import { findOrigins } from "./older-data.js";
import type { Conversation } from "./plan.js";
import { replyTime } from "./said.js";

export type Identity = Pick<Entry, "at" | "home" | "state"> & {
  /** Whether memory has met the message before, here or in another thread. */
  known: boolean;
};

/** The ledger entry that says where these words were last recorded. */
export function wordsKey({ role, digest }: Pick<Said, "role" | "digest">): string {
  return `words/${role}/${digest}`;
}

/**
 * Who and when for messages that are new to a thread. Its past may have been recorded already: under this thread,
 * or under one that it was copied from. What the newest turn says is said now, even if it was said before.
 */
export async function identify(
  transaction: Transaction,
  conversation: Conversation,
  entries: readonly Entry[],
  matches: readonly Match[],
  willRecord: boolean,
): Promise<Map<Match, Identity>> {
  if (matches.length === 0) return new Map();
  const { threadId, said: all, recordedThrough } = conversation;
  const own = (said: Said): MessageRef => ({ threadId, messageId: said.id });
  const past = matches.filter(({ said, edits }) => said.past && edits === undefined).map(({ said }) => said);
  await Promise.all([
    preload(
      transaction,
      matches.map(({ said }) => ({ ref: own(said), digest: said.digest })),
      // The plain case, a new turn in a known thread, needs no round trip.
      {
        expectNone:
          willRecord &&
          entries.length > 0 &&
          matches.every(({ said, edits }) => !said.past && edits === undefined && !said.forgetting),
      },
    ),
    transaction.load("ledger", past.map(wordsKey)),
  ]);
  const origins = new Map<Said, MessageRef>();
  for (const said of past) {
    const source = readSource(await transaction.get("ledger", wordsKey(said)));
    if (source && "messageId" in source && source.threadId !== threadId) origins.set(said, source);
  }
  // The search reads all of the user's messages. Only a thread in which a model has replied can be a fork.
  if (
    entries.length === 0 &&
    past.some(({ role, message }) => role === "assistant" && Object.keys(metadataOf(message)).length > 0)
  ) {
    const unknown = [];
    for (const said of past) {
      if (!origins.has(said) && (await find(transaction, { ref: own(said), digest: said.digest })).is === "unknown")
        unknown.push(said);
    }
    for (const [said, ref] of await findOrigins(transaction.space, unknown)) origins.set(said, ref);
  }
  await preload(
    transaction,
    [...origins].map(([{ digest }, ref]) => ({ ref, digest })),
  );

  // A question that is recorded in mid-turn must not be dated after its reply, which has the time of the turn's start.
  const now = conversation.startedAt ?? transaction.space.now();
  const dealtWith = new Set(
    past.length === 0 ? [] : all.slice(0, all.findIndex(({ id }) => id === recordedThrough) + 1),
  );
  const identities = new Map<Match, Identity>();
  const undated: Match[] = [];
  for (const match of matches) {
    const { said, edits } = match;
    const at = Math.min(entries[edits ?? -1]?.at ?? replyTime(said.answer) ?? now, now);
    const origin = origins.get(said);
    const other = await recordedAt(transaction, own(said));
    const identity =
      known(await find(transaction, { ref: own(said), digest: said.digest }), at) ??
      (other && storedDigest(other) !== said.digest ? { at: other.at, known: false } : undefined) ??
      (origin && known(await find(transaction, { ref: origin, digest: said.digest }), at, origin)) ??
      (dealtWith.has(said) && edits === undefined ? { at, known: true, state: "unrecorded" as const } : undefined);
    identities.set(match, identity ?? { at, known: false });
    if (!identity && said.past && edits === undefined && replyTime(said.answer) === undefined) undated.push(match);
  }
  const times = undated.length > 0 ? await conversation.timesOf?.(undated.map(({ said }) => said.id)) : undefined;
  for (const match of undated)
    identities.set(match, { at: Math.min(times?.get(match.said.id)?.getTime() ?? now, now), known: false });
  return identities;
}

function known(found: Found, at: number, home?: MessageRef): Identity | undefined {
  if (found.is === "unknown") return undefined;
  if (found.is === "forgotten") return { at, known: true, state: "forgotten" };
  const message = found.is === "recorded" ? found.message : found.shelved.message;
  return { at: message.at, known: true, home: home && refOf(message) };
}
