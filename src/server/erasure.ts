import type { EraseReport } from "../memory/privacy/erase.js";
import { threadsOf } from "../memory/privacy/threads.js";
import { internalsOf, type UserMemory } from "../memory/user.js";
import { pacer } from "../support/pacer.js";
import { type Actor, forbidden } from "./access/permissions.js";
import { isLabelledWith } from "./access/threads.js";

/**
 * Export and erasure also reach a thread without an owner if the user's memory names it. An end user can make their
 * memory name any thread, so in that case the operator has to decide.
 */
export async function userToExport({ service, tenant }: Actor, userId: string): Promise<UserMemory> {
  const user = tenant.user(userId);
  if (tenant.endUser === undefined) return user;
  for (const threadId of await threadsOf(internalsOf(user).space)) {
    const thread = await service.memory.threads.get(threadId);
    if (thread && !tenant.reaches(thread))
      throw forbidden("This user's memory draws on a thread that is not theirs, so this request needs an API key.");
  }
  return user;
}

/** Erases a user, and with a key also the threads that have no owner and name the user in their metadata. */
export async function eraseUser(actor: Actor, userId: string): Promise<EraseReport> {
  const { service, tenant } = actor;
  const user = await userToExport(actor, userId);
  // Rewriting a SQLite file holds up everyone's writes, which an end user must not be able to do at will.
  if (tenant.endUser !== undefined) return user.erase({ rewrite: false });
  const pace = pacer();
  for await (const thread of tenant.threads({})) {
    await pace();
    if (thread.userId === undefined && isLabelledWith(tenant, thread, userId))
      await service.memory.threads.create(tenant.stored(thread.id), { userId: user.id });
  }
  return user.erase();
}
