import type { BaseChatModel } from "@langchain/core/language_models/chat_models";
import { badRequest } from "../../errors.js";
import { contextTokens } from "../../models/request/context-tokens.js";
import { plainObject, wholeNumber } from "../../support/arguments.js";
import { TokenCounter } from "./counter.js";

export interface WindowOptions {
  /**
   * The whole request: prompt, tools, memories and messages. By default it is the model's context size, and older
   * messages fold into the summary as soon as that is cheaper than sending them.
   */
  maxTokens?: number;
  /** Also limits the messages by count. The turn in progress is always sent. */
  maxMessages?: number;
  /** The share of `maxTokens` past which older messages fold. Default 0.8. Set alone, it is a share of 8,000. */
  threshold?: number;
  /** Writes the summary. Default: the model that replies. With `false`, or no model at all, the window is trimmed. */
  model?: BaseChatModel | false;
  /** Deletes from the thread's state what has left the window. By default it stays, and is only not sent. */
  discard?: boolean;
  /** Default: an estimate. */
  countTokens?: (text: string) => number;
}

export interface Window {
  maxTokens: number;
  maxMessages: number;
  threshold: number;
  discard: boolean;
  count: TokenCounter;
  /** Whether the size was left to us. */
  followsModel: boolean;
}

/** Also the size with no model, where a larger window would only keep older messages from being recalled. */
const FIXED_TOKENS = 8000;
/** For a model that does not tell its size. If it refuses a request as too long, a smaller one is sent. */
const ASSUMED_TOKENS = 128_000;

/** Tokenizers differ, and some count a text as more than our estimate does. */
const USABLE_SHARE = 0.85;

/** The sizes that worked for models which refused a larger request. */
const proven = new WeakMap<object, { maxTokens: number; until: number }>();
/** One odd text can cause a refusal, so the full size is tried again after a while. */
const PROVEN_FOR_MS = 3_600_000;

export function resolveWindow(options: WindowOptions = {}): Window {
  plainObject("window", options);
  const { maxTokens = FIXED_TOKENS, maxMessages, threshold = 0.8, discard = false, countTokens } = options;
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
    followsModel: options.maxTokens === undefined && options.threshold === undefined,
  };
}

/** The window for requests to one model. Null stands for a model that the caller invokes, and has not named. */
export function windowFor(window: Window, model: BaseChatModel | null | undefined): Window {
  if (model === undefined) return window;
  const size = window.followsModel
    ? Math.floor(((model && contextTokens(model)) ?? ASSUMED_TOKENS) * USABLE_SHARE)
    : window.maxTokens;
  const known = model ? proven.get(model) : undefined;
  return { ...window, maxTokens: Math.min(size, known && known.until > Date.now() ? known.maxTokens : Infinity) };
}

export function noteProvenSize(model: BaseChatModel, maxTokens: number): void {
  proven.set(model, { maxTokens, until: Date.now() + PROVEN_FOR_MS });
}
