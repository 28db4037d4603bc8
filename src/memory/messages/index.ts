export type { MessageInput, StoredMessage } from "./input.js";
export { messageKey, messagesNamespace, threadKeyPrefix } from "./keys.js";
export { type RecordOptions, recordMessages } from "./record.js";
export { searchMessages } from "./search.js";
