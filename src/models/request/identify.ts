import type { ModelProfile } from "@langchain/core/language_models/profile";

export const MANAGED_MODEL_TYPE = "mnemograph";

/** The fields of LangChain's clients and wrappers that are read. None of their classes is imported. */
export interface Client {
  bound?: Client;
  config?: object;
  kwargs?: object;
  defaultOptions?: object;
  model?: unknown;
  profile?: ModelProfile;
  maxTokens?: number;
  maxOutputTokens?: number;
  numPredict?: number;
  numCtx?: number;
  thinking?: { type?: string };
  invocationKwargs?: object;
  supportsStrictToolCalling?: boolean;
  useResponsesApi?: boolean;
  _llmType?(): string;
  _useResponsesApi?(options: object): boolean;
  _reduceChatOpenAITools?: unknown;
  _defaultConfig?: Client & { modelProvider?: string };
  _configurableFields?: string | string[];
  _queuedMethodOperations?: { bindTools?: [unknown, object?] };
}

export interface Identity {
  /** Undefined for a client whose wire format is not known. */
  api: "managed" | "chat-completions" | "responses" | "anthropic" | "gemini" | "ollama" | undefined;
  name: string;
  client: Client;
  /** The call options that are bound to it. */
  options: Record<string, unknown>;
}

const APIS = new Map<unknown, Identity["api"]>([
  [MANAGED_MODEL_TYPE, "managed"],
  ["openai", "chat-completions"],
  ["azure_openai", "chat-completions"],
  ["deepseek", "chat-completions"],
  ["anthropic", "anthropic"],
  ["googlegenerativeai", "gemini"],
  ["google-genai", "gemini"],
  ["ollama", "ollama"],
]);

/** Finds the client inside bindings and initChatModel's wrapper. */
export function identify(model: object | undefined): Identity {
  let client: Client = model ?? {};
  let options = {};
  for (; client.bound; client = client.bound) options = { ...client.kwargs, ...client.config, ...options };
  let type = client._llmType?.();
  if (client._defaultConfig) {
    const [tools, bound] = client._queuedMethodOperations?.bindTools ?? [];
    options = { tools, ...bound, ...options };
    type = providerOf(client);
    client = { ...client._defaultConfig, profile: client.profile };
  }
  options = { ...client.defaultOptions, ...options };
  const name = typeof client.model === "string" ? client.model : "";
  const api = APIS.get(type);
  const responses =
    api === "chat-completions" &&
    (client._useResponsesApi?.(options) ?? client.useResponsesApi ?? client._reduceChatOpenAITools);
  return { api: responses ? "responses" : api, name, client, options };
}

/** Undefined when each call may choose another provider. */
function providerOf({ _defaultConfig: config, _configurableFields: free = [] }: Client): string | undefined {
  if (free === "any" || free.includes("model") || free.includes("modelProvider")) return undefined;
  const name = String(config?.model);
  return (
    config?.modelProvider ?? (/^(gpt-|o\d)/.test(name) ? "openai" : name.startsWith("claude") ? "anthropic" : undefined)
  );
}
