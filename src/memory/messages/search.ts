import type { ItemContext, SearchHit, SearchRequest } from "../../search/types.js";
import type { Runtime } from "../runtime.js";
import { isStoredMessage, type StoredMessage } from "./input.js";
import { messagesNamespace } from "./keys.js";

export type MessageSearchOptions = Omit<SearchRequest<StoredMessage>, "prefix" | "query" | "contextOf">;

export function messageContext(value: unknown): ItemContext {
  return isStoredMessage(value) ? value : {};
}

export function searchMessages(
  runtime: Pick<Runtime, "search">,
  userId: string,
  query: string,
  { filter, ...options }: MessageSearchOptions,
): Promise<SearchHit<StoredMessage>[]> {
  return runtime.search.search<StoredMessage>({
    ...options,
    prefix: messagesNamespace(userId),
    query,
    filter: (item) => isStoredMessage(item.value) && (filter?.(item) ?? true),
    contextOf: messageContext,
  });
}
