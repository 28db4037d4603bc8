import { MnemographError } from "../errors.js";
import { unescapeName } from "../storage/names.js";

const named = (threadId: string): string => `Thread ${JSON.stringify(unescapeName(threadId))}`;

export function notOwner(threadId: string): MnemographError {
  return new MnemographError("auth", `${named(threadId)} belongs to another user.`);
}

export function noThread(threadId: string): MnemographError {
  return new MnemographError("not_found", `${named(threadId)} does not exist.`);
}

export function noCheckpoint(threadId: string, id: string): MnemographError {
  return new MnemographError(
    "not_found",
    `${named(threadId)} has no checkpoint ${JSON.stringify(unescapeName(id))}. It may have been pruned. Leave out checkpoint_id to go on from the newest.`,
  );
}

export function unreadable(threadId: string): MnemographError {
  return new MnemographError(
    "corrupt_data",
    `${named(threadId)} holds a value that this serialiser cannot read. Give it the old key too. Nothing was changed.`,
  );
}

export function threadExists(threadId: string): MnemographError {
  return new MnemographError("conflict", `${named(threadId)} exists already.`);
}

export function threadChanged(threadId: string): MnemographError {
  return new MnemographError("conflict", `${named(threadId)} changed meanwhile. Try again.`, { retryable: true });
}

export function overtaken(threadId: string): MnemographError {
  return new MnemographError(
    "conflict",
    `${named(threadId)} was changed or deleted while this run or update was going, so the rest of it was not saved. Run it again, or queue runs with memory.threads.withLock.`,
    { retryable: true },
  );
}

export function clockBehind(threadId: string): MnemographError {
  return new MnemographError(
    "conflict",
    `${named(threadId)} was last written at a time that this machine's clock has not reached, so the run was not saved. Check the clocks.`,
    { retryable: true },
  );
}
