import type { ItemContext, SearchHit, SearchRequest } from "../../search/types.js";
import type { Runtime } from "../runtime.js";
import type { StoredMessage } from "./input.js";
import { messagesNamespace } from "./keys.js";

export type MessageSearchOptions = Pick<SearchRequest<StoredMessage>, "limit" | "now" | "filter" | "signal">;

export function searchMessages(
  runtime: Pick<Runtime, "search">,
  userId: string,
  query: string,
  options: MessageSearchOptions,
): Promise<SearchHit<StoredMessage>[]> {
  return runtime.search.search({ ...options, prefix: messagesNamespace(userId), query, contextOf });
}

// Any node can write to this namespace through the store, so the value's shape is not taken on trust.
function contextOf({ at, threadId, role, name }: StoredMessage): ItemContext {
  const text = (value: unknown): string | undefined => (typeof value === "string" ? value : undefined);
  return { at: Number.isFinite(at) ? at : undefined, threadId: text(threadId), role: text(role), name: text(name) };
}
