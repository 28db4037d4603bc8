/** What the layers above may follow. Ids are as the caller gave them. */
export type ThreadEvent =
  /** `removed` has the ids of the messages that a rollback took out. */
  | { type: "updated"; threadId: string; removed?: string[] }
  | { type: "forked"; threadId: string; from: string }
  | { type: "forgetting"; threadId: string; userId: string | undefined };

/** Awaited outside the thread's queue, so it may read the thread. If it rejects, so does the call that it follows. */
export type ThreadListener = (event: ThreadEvent) => void | Promise<void>;

export async function announce(listeners: Iterable<ThreadListener>, event: ThreadEvent): Promise<void> {
  for (const listener of listeners) await listener(event);
}
