import type { BaseChatModel, BindToolsInput } from "@langchain/core/language_models/chat_models";
import { convertToOpenAITool, isLangChainTool } from "@langchain/core/utils/function_calling";
import { isPlainObject } from "../../support/arguments.js";
import type { JsonSchema } from "../structured/schema.js";
import { type Client, identify } from "./identify.js";
import { geminiSchema, objectAtRoot, strictForm } from "./schemas.js";

export interface FunctionTool {
  type: "function";
  function: { name: string; description?: string; parameters?: JsonSchema };
}

/** Tools to bind to a model, with schemas that its provider takes. A model from createModel sees to that itself. */
export function toolsFor(
  model: BaseChatModel | undefined,
  tools: BindToolsInput[],
  bindOptions?: object,
): BindToolsInput[] {
  const { api, client, options } = identify(model);
  if (!api || api === "managed") return tools;
  if (api === "chat-completions" || api === "responses")
    return forOpenAI(tools, client, { ...options, ...bindOptions });
  return withSchemas(tools, api === "gemini" ? (schema) => geminiSchema(objectAtRoot(schema)) : objectAtRoot);
}

/** The client makes every tool strict when it is told to, and also beside a JSON format. */
export function forOpenAI(tools: BindToolsInput[], client: Client | undefined, options: object): BindToolsInput[] {
  const { strict = client?.supportsStrictToolCalling, response_format: format } = Object(options);
  const isStrict = strict ?? format?.type === "json_schema";
  return withSchemas(tools, isStrict ? (schema) => strictForm(objectAtRoot(schema)) : objectAtRoot);
}

/** A provider's own kinds of tool, and tools whose schema needs no change, are left as they are. */
export function withSchemas(tools: BindToolsInput[], change: (schema: JsonSchema) => JsonSchema): BindToolsInput[] {
  return tools.map((tool) => {
    const described = asFunction(tool);
    const schema = described?.function.parameters;
    const parameters = schema && change(schema);
    return described && parameters !== schema
      ? { ...described, function: { ...described.function, parameters } }
      : tool;
  });
}

export function asFunction(tool: BindToolsInput): FunctionTool | undefined {
  const described = isLangChainTool(tool) ? convertToOpenAITool(tool) : tool;
  return isPlainObject(Object(described).function) ? (described as FunctionTool) : undefined;
}
