import type { BaseChatModel } from "@langchain/core/language_models/chat_models";
import { badRequest } from "../../errors.js";
import { plainObject, wholeNumber } from "../../support/arguments.js";
import { TokenCounter } from "./counter.js";

export interface WindowOptions {
  /** The whole request: prompt, tools, memories and messages. Default 8,000. */
  maxTokens?: number;
  /** Also limits the messages by count. The turn in progress is always sent. */
  maxMessages?: number;
  /** The share of `maxTokens` past which older messages fold into the summary. Default 0.8. */
  threshold?: number;
  /** Writes the summary. Default: the model that replies. With `false`, or no model at all, the window is trimmed. */
  model?: BaseChatModel | false;
  /** Deletes from the thread's state what has left the window. By default it stays, and is only not sent. */
  discard?: boolean;
  /** Default: an estimate that errs high. */
  countTokens?: (text: string) => number;
}

export interface Window {
  maxTokens: number;
  maxMessages: number;
  threshold: number;
  discard: boolean;
  count: TokenCounter;
}

export function resolveWindow(options: WindowOptions = {}): Window {
  plainObject("window", options);
  const { maxTokens = 8000, maxMessages, threshold = 0.8, discard = false, countTokens } = options;
  if (!(threshold > 0 && threshold <= 1)) throw badRequest("window.threshold must be above 0 and at most 1.");
  if (countTokens !== undefined && typeof countTokens !== "function") {
    throw badRequest("window.countTokens must be a function.");
  }
  return {
    maxTokens: wholeNumber("window.maxTokens", maxTokens, 1),
    maxMessages: maxMessages === undefined ? Infinity : wholeNumber("window.maxMessages", maxMessages, 1),
    threshold,
    discard,
    count: new TokenCounter(countTokens),
  };
}
