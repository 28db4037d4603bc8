import { type FactRecord, readFact, statusAt } from "../facts/record.js";
import type { MessageRef } from "../facts/types.js";
import { fingerprint, type UserSpace } from "../space.js";
import { storedList, storedString } from "../stored-values.js";

/** Something that a message states has stopped being true. */
export interface Outdated {
  since: Date;
  /** The fact that holds in its place, if there is one. */
  now?: string;
}

/** The key of the lookup entry that lists the facts from a message that have an end. */
export function endedKey({ threadId, messageId }: MessageRef): string {
  return `ended/${fingerprint(threadId, messageId)}`;
}

/** For each message, whether a fact that came from it was superseded or has expired at `now`. */
export async function findOutdated(
  space: UserSpace,
  messages: readonly MessageRef[],
  now: number,
): Promise<(Outdated | undefined)[]> {
  if (messages.length === 0) return [];
  const namespace = space.namespace("lookup");
  const entries = await space.runtime.items.getMany(messages.map((ref) => ({ namespace, key: endedKey(ref) })));
  const ids = entries.map((entry) => storedList(entry?.value.ids, storedString));
  const facts = await readFacts(space, ids.flat());
  const ended = [...facts.values()].filter((fact) => ["superseded", "expired"].includes(statusAt(fact, now)));
  const successors = await currentSuccessors(space, ended, now);
  return ids.map((own) => {
    const fact = ended.find(({ id }) => own.includes(id));
    if (!fact) return undefined;
    const since = new Date(Math.min(fact.validTo ?? Infinity, fact.expiresAt ?? Infinity));
    const successor = successors.get(fact.id);
    return successor === undefined ? { since } : { since, now: successor };
  });
}

async function currentSuccessors(space: UserSpace, ended: FactRecord[], now: number): Promise<Map<string, string>> {
  const found = new Map<string, string>();
  let chains = ended.map((fact) => ({ id: fact.id, next: fact.supersededBy, seen: new Set<string>() }));
  while (chains.length > 0) {
    const facts = await readFacts(
      space,
      chains.flatMap(({ next }) => next ?? []),
    );
    chains = chains.flatMap((chain) => {
      const fact = facts.get(chain.next ?? "");
      if (!fact || chain.seen.has(fact.id)) return [];
      if (statusAt(fact, now) !== "current")
        return { ...chain, next: fact.supersededBy, seen: chain.seen.add(fact.id) };
      found.set(chain.id, fact.text);
      return [];
    });
  }
  return found;
}

async function readFacts(space: UserSpace, ids: string[]): Promise<Map<string, FactRecord>> {
  if (ids.length === 0) return new Map();
  const namespace = space.namespace("facts");
  const items = await space.runtime.items.getMany([...new Set(ids)].map((key) => ({ namespace, key })));
  return new Map(items.flatMap((item) => (item && readFact(item)) ?? []).map((fact) => [fact.id, fact]));
}
