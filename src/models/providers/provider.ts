import type {
  BaseChatModel,
  BaseChatModelCallOptions,
  BindToolsInput,
} from "@langchain/core/language_models/chat_models";
import type { BaseMessage } from "@langchain/core/messages";
import type { Exchange } from "../exchange.js";
import type { ModelOptions, ModelParameters } from "../options.js";
import type { JsonOutput } from "../structured/schema.js";

/** What a call may set. Options that are not named here go to the provider's client as they are. */
export interface ChatOptions extends BaseChatModelCallOptions, ModelParameters {
  tools?: BindToolsInput[];
  jsonOutput?: JsonOutput;
  maxRetries?: number;
}

export interface ClientSettings extends ModelOptions {
  model: string;
  dimensions?: number;
  exchange: Exchange;
}

/** One call, in no provider's form. */
export interface ChatRequest {
  messages: BaseMessage[];
  /** With `jsonOutput`, the reply is asked for as JSON of that schema, in the provider's own way. */
  options: Omit<ChatOptions, keyof ModelParameters>;
  /** The second try after a refusal: no reasoning, and no media from earlier turns. */
  bare?: boolean;
}

export interface ChatCall {
  client: BaseChatModel;
  messages: BaseMessage[];
  /** These take the place of the request's. */
  options: Record<string, unknown>;
  /** Corrects a reply, or one chunk of it, in place. */
  amend?(message: BaseMessage): void;
}

/** Retrieval models place a question and the text that answers it differently. */
export type Purpose = "query" | "document";

export type Embed = (settings: ClientSettings, texts: string[], purpose: Purpose) => Promise<number[][]>;

/** Builds LangChain's client for one request. */
export interface Provider {
  chat(settings: ClientSettings, request: ChatRequest): ChatCall;
  embed?: Embed;
  /** The context window, where the provider's settings decide it and not the model's name. */
  contextWindow?(options: ModelOptions): number;
}

/** Retries are the route's and timeouts the exchange's, so the clients get none of their own. */
export const NO_RETRIES = { maxRetries: 0 } as const;
export const NO_TIMEOUT = { timeout: 2 ** 31 - 1 } as const;
