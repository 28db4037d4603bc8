export { isStoredMessage, type MessageInput, type StoredMessage } from "./input.js";
export { messageKey, messagesNamespace, threadKeyPrefix } from "./keys.js";
export { DEFAULT_THREAD, messagePuts, type RecordOptions } from "./record.js";
export { searchMessages } from "./search.js";
