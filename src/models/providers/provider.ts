import type {
  BaseChatModel,
  BaseChatModelCallOptions,
  BindToolsInput,
} from "@langchain/core/language_models/chat_models";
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

export interface ChatCall {
  client: BaseChatModel;
  options: Record<string, unknown>;
}

export type Embed = (settings: ClientSettings, texts: string[]) => Promise<number[][]>;

/** Builds LangChain's client for one request. */
export interface Provider {
  /** With `output`, it asks for JSON of that schema in the provider's own way. */
  chat(settings: ClientSettings, output?: JsonOutput): ChatCall;
  embed?: Embed;
}

/** Retries are the route's and timeouts the exchange's, so the clients get none of their own. */
export const NO_RETRIES = { maxRetries: 0 } as const;
export const NO_TIMEOUT = { timeout: 2 ** 31 - 1 } as const;
