import { randomUUID } from "node:crypto";
import { MnemographError } from "../errors.js";
import type { WriteFence } from "../storage/write-fence.js";
import { FORGOTTEN_PHRASES, ForgottenPhrases } from "./privacy/phrases.js";
import type { UserSpace } from "./space.js";
import { storedString } from "./stored-values.js";
import type { Transaction } from "./transaction.js";

/** An empty item that only erasure removes. Items never get an id twice, so one made afterwards is another. */
const EPOCH = "epoch";
const FORGETTING = "forgetting";

/** What tells work under way that its user was erased, or has had something forgotten, since it began. */
export interface Epoch {
  fence?: WriteFence;
  /** Differs after each forgetting. */
  forgetting?: string;
  phrases: ForgottenPhrases;
}

/** With `create`, a user about whom nothing is stored gets an epoch too. */
export async function readEpoch(space: UserSpace, { create }: { create: boolean }): Promise<Epoch> {
  const { items } = space.runtime;
  const namespace = space.namespace("lookup");
  const [epoch, mark, phrases] = await items.getMany([
    ...[EPOCH, FORGETTING].map((key) => ({ namespace, key })),
    { namespace: space.namespace("ledger"), key: FORGOTTEN_PHRASES },
  ]);
  if (!epoch && create) {
    await items.write({ puts: [{ namespace, key: EPOCH, value: {}, ifAbsent: true }] });
    return readEpoch(space, { create: false });
  }
  return {
    fence: epoch && { prefix: space.root, guard: { namespace, key: EPOCH, expected: epoch }, refusal: userErased },
    forgetting: storedString(mark?.value.id),
    phrases: ForgottenPhrases.read(phrases?.value),
  };
}

export function markForgetting(transaction: Transaction): void {
  transaction.put("lookup", FORGETTING, { id: randomUUID() });
}

/** Read inside a transaction, which then commits only if nothing was forgotten meanwhile. */
export async function lastForgetting(transaction: Transaction): Promise<string | undefined> {
  return storedString((await transaction.get<{ id: unknown }>("lookup", FORGETTING))?.id);
}

export function userErased(): MnemographError {
  return new MnemographError("conflict", "The user was erased during this run, so the run stores nothing.");
}
