import type { EraseReport } from "../memory/privacy/erase.js";
import { allThreadsOf } from "../memory/privacy/threads.js";
import { internalsOf, type UserMemory } from "../memory/user.js";
import { type Actor, forbidden } from "./access/permissions.js";

/**
 * Export and erasure also reach a thread without an owner if it names the user, or their memory names it. Others may
 * share that thread, and an end user can make their memory name any thread, so in that case the operator has to decide.
 */
export async function userToExport({ service, tenant }: Actor, userId: string): Promise<UserMemory> {
  const user = tenant.user(userId);
  if (tenant.endUser === undefined) return user;
  for (const threadId of await allThreadsOf(internalsOf(user).space)) {
    const thread = await service.memory.threads.get(threadId);
    if (thread && !tenant.reaches(thread))
      throw forbidden("This user's data includes a thread that they do not own, so this request needs an API key.");
  }
  return user;
}

export async function eraseUser(actor: Actor, userId: string): Promise<EraseReport> {
  const user = await userToExport(actor, userId);
  // Rewriting a SQLite file holds up everyone's writes, which an end user must not be able to do at will.
  return user.erase({ rewrite: actor.tenant.endUser === undefined });
}
