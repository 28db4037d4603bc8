import type { ThreadInfo } from "../../checkpoint/thread-info.js";
import { noSuchThread, type Tenant } from "../tenant.js";
import type { Actor } from "./permissions.js";

type Fields = Record<string, unknown>;

/** The keys under which a context, a configurable or metadata names a user. */
export const USER_FIELDS: readonly string[] = ["userId", "user_id"];

/** The first user that these fields name, as the client wrote the id. An end user can name only themselves. */
export function userNamedIn(tenant: Tenant, ...places: (Fields | null | undefined)[]): string | undefined {
  const named = places.flatMap((fields) => USER_FIELDS.map((key) => fields?.[key])).filter((id) => id != null);
  for (const id of named) tenant.checkUser(id);
  return named.flatMap((id) => (id !== "" && /^(string|number)$/.test(typeof id) ? String(id) : []))[0];
}

/** A run's metadata becomes its thread's with the stored id, and a client's own has the visible one. */
export function isLabelledWith(tenant: Tenant, { metadata }: ThreadInfo, userId: string): boolean {
  return USER_FIELDS.some(
    (key) => metadata[key] != null && [userId, tenant.stored(userId)].includes(String(metadata[key])),
  );
}

/** The thread if it exists. To an end user, one that is not theirs is an error. */
export async function findThread({ service, tenant }: Actor, threadId: string): Promise<ThreadInfo | undefined> {
  const thread = await service.memory.threads.get(tenant.stored(threadId));
  if (thread && !tenant.reaches(thread)) throw noSuchThread();
  return thread && tenant.presentThread(thread);
}

/**
 * Creates a thread, or returns the one that exists. The end user, `userId` or the user whom `metadata` names becomes
 * its owner, so that erasing them removes it. `metadata` is for a new thread only; `graph` is noted on any.
 */
export async function claimThread(
  actor: Actor,
  threadId: string,
  { userId, metadata, graph }: { userId?: string; metadata?: Fields | null; graph?: string } = {},
): Promise<ThreadInfo> {
  const { service, tenant } = actor;
  const { threads } = service.memory;
  const stored = tenant.stored(threadId);
  const named = userNamedIn(tenant, { userId }, metadata);
  const existing = await findThread(actor, threadId);
  const label = graph === undefined ? {} : { graph_id: graph };
  const thread = await threads.create(stored, {
    userId: tenant.storedIf(tenant.endUser ?? userId ?? existing?.userId ?? named),
    metadata: { ...metadata, ...label },
  });
  if (graph !== undefined && thread.metadata.graph_id !== graph) {
    thread.metadata = { ...thread.metadata, ...label };
    await threads.update(stored, { metadata: thread.metadata });
  }
  return tenant.presentThread(thread);
}

/** Adds to a thread's metadata. A user whom it names becomes the owner of a thread that has none. */
export async function updateThread(actor: Actor, threadId: string, added?: Fields | null): Promise<ThreadInfo> {
  const { service, tenant } = actor;
  await tenant.thread(threadId);
  const thread = await claimThread(actor, threadId, { metadata: added });
  const metadata = { ...thread.metadata, ...added };
  await service.memory.threads.update(tenant.stored(threadId), { metadata });
  return { ...thread, metadata };
}
