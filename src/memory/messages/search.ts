import type { SearchHit, SearchRequest } from "../../search/types.js";
import type { Runtime } from "../runtime.js";
import { isStoredMessage, type StoredMessage } from "./input.js";
import { messagesNamespace } from "./keys.js";

export type MessageSearchOptions = Pick<SearchRequest<StoredMessage>, "limit" | "now" | "filter" | "signal">;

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
    contextOf: (value) => (isStoredMessage(value) ? value : {}),
  });
}
