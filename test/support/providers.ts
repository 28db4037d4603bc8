import { ChatAnthropic } from "@langchain/anthropic";
import { ChatGoogleGenerativeAI } from "@langchain/google-genai";
import { ChatOllama } from "@langchain/ollama";
import { ChatOpenAI } from "@langchain/openai";
import { createModel, type ModelOptions } from "../../src/models/index.js";
import { anthropicServer } from "./anthropic-server.js";
import { geminiServer } from "./gemini-server.js";
import { ollamaServer } from "./ollama-server.js";
import { openaiServer } from "./openai-server.js";
import type { ServerOptions, ServerScript } from "./provider-server.js";

/** One model for each wire format and set of rules. */
export const MODELS = [
  "openai:gpt-4o-mini",
  "openai:gpt-5.6-terra",
  "openai:deepseek-v4-flash",
  "openai:mistral-small",
  "anthropic:claude-sonnet-5-5",
  "gemini:gemini-3.5-flash",
  "ollama:qwen3",
];

const PROVIDERS = {
  openai: {
    serve: openaiServer,
    variables: ["OPENAI_BASE_URL", "OPENAI_API_KEY"],
    client: ({ baseUrl, ...fields }) =>
      new ChatOpenAI({ ...fields, configuration: { baseURL: baseUrl }, useResponsesApi: fields.model.includes("5.6") }),
  },
  anthropic: {
    serve: anthropicServer,
    variables: ["ANTHROPIC_BASE_URL", "ANTHROPIC_API_KEY"],
    client: (fields) => new ChatAnthropic({ ...fields, anthropicApiUrl: fields.baseUrl }),
  },
  gemini: {
    serve: geminiServer,
    variables: ["GOOGLE_GEMINI_BASE_URL", "GOOGLE_API_KEY"],
    client: (fields) => new ChatGoogleGenerativeAI(fields),
  },
  ollama: {
    serve: ollamaServer,
    variables: ["OLLAMA_BASE_URL"],
    client: (fields) => new ChatOllama({ ...fields, numCtx: 32_768 }),
  },
};

/** The strict server for "provider:model", with the ways to reach it. */
export async function strictProvider(name: string, script: ServerScript = "OK", options?: ServerOptions) {
  const [provider, model] = name.split(/:(.*)/);
  const { serve, variables, client } = PROVIDERS[provider];
  const server = await serve(script, options);
  const at = { baseUrl: server.baseUrl, apiKey: server.apiKey, maxRetries: 0 };
  return {
    ...server,
    at,
    env: Object.fromEntries(variables.map((variable, index) => [variable, [at.baseUrl, at.apiKey][index]])),
    managed: (more: ModelOptions = {}) => createModel(name, { ...at, ...more }),
    /** LangChain's own client, as a user would make it. */
    plain: (more = {}) => client({ model, ...at, ...more }),
  };
}

export const sentText = ({ body }) => JSON.stringify(body);

/** The newest message of a request in any wire format, as JSON. */
export const newestOf = ({ body }) => JSON.stringify((body.messages ?? body.input ?? body.contents).at(-1));

export const isExtraction = (request) => sentText(request).includes("You keep long-term memory");
export const isSummary = (request) => sentText(request).includes("You keep the running summary");

/** An extraction's answer, as a tool call where it was asked for as one. */
export function factsReply({ body }, ...texts: string[]) {
  const rest = {
    action: "add",
    source: "m1",
    replaces: null,
    category: "fact",
    importance: 0.8,
    when: null,
    until: null,
  };
  const args = { facts: texts.map((text) => ({ text, ...rest, cues: [] })) };
  return body.tools?.length ? { toolCalls: [{ name: "facts", args }] } : JSON.stringify(args);
}
