import { AIMessage, type BaseMessage, SystemMessage } from "@langchain/core/messages";
import { ChatOpenAICompletions, ChatOpenAIResponses, OpenAIEmbeddings } from "@langchain/openai";
import { badRequest } from "../../errors.js";
import { type GptTraits, gptTraits, isDeepSeek } from "../families.js";
import { forChatCompletions } from "../request/forms/openai-chat.js";
import { forResponses } from "../request/forms/openai-responses.js";
import { asFunction, forOpenAI } from "../request/tools.js";
import { isStrict, type JsonOutput, schemaInstruction } from "../structured/schema.js";
import { warnOnce } from "../warn-once.js";
import { type Body, intercept, watchingForEnd } from "./openai-wire.js";
import {
  type ChatCall,
  type ChatRequest,
  type ClientSettings,
  NO_RETRIES,
  NO_TIMEOUT,
  type Provider,
} from "./provider.js";
import { atMost, firstStops, PENALTIES, unforced, without } from "./settings.js";

const MAX_TOOLS = 128;
const MAX_STOPS = 4;

export const provider: Provider = {
  chat(given, request) {
    const traits = gptTraits(given.model);
    const tools = request.options.tools && forOpenAI(request.options.tools, given.providerOptions, request.options);
    if (traits && tools && tools.length > MAX_TOOLS) {
      throw badRequest(`The model ${given.model} takes ${MAX_TOOLS} tools at most, and was given ${tools.length}.`);
    }
    const effort = effortOf(given, request);
    const reasoning = Boolean(traits?.reasons && (effort ? effort !== "none" : traits.reasonsUnasked));
    let settings = without(given, traits?.reasons ? ["topK", "stop"] : ["topK"]);
    if (reasoning) settings = without(settings, ["temperature", "topP", ...PENALTIES], " while it reasons");
    const needed = traits?.responsesOnly || (traits?.toolsNeedResponses && reasoning && tools?.length);
    // A gateway, which puts the vendor before the name, chooses OpenAI's API itself.
    const responses = given.providerOptions?.useResponsesApi ?? (needed && !given.model.includes("/"));
    const call = { ...request, options: { ...request.options, tools } };
    return responses ? responsesCall(settings, call, traits, effort) : completionsCall(settings, call, traits, effort);
  },

  embed({ model, apiKey, baseUrl, headers, exchange, dimensions, providerOptions }, texts) {
    const fixedSize = model.startsWith("text-embedding-ada");
    if (fixedSize && dimensions) warnOnce(`The model ${model} takes no dimensions, so it is not sent.`);
    return new OpenAIEmbeddings({
      // Compatible servers may ignore a request for base64, and the client then decodes their numbers as garbage.
      encodingFormat: "float",
      ...providerOptions,
      ...{ model, apiKey, batchSize: Math.min(texts.length, 2048), ...NO_RETRIES, ...NO_TIMEOUT },
      dimensions: fixedSize ? undefined : dimensions,
      configuration: { baseURL: baseUrl, defaultHeaders: headers, fetch: exchange.fetch },
    }).embedDocuments(texts);
  },
};

/** The client passes the effort on only for the names that it knows. */
function effortOf({ providerOptions }: ClientSettings, { options }: ChatRequest): string | undefined {
  return [options, providerOptions, providerOptions?.modelKwargs]
    .map((source) => Object(source))
    .map((source) => source.reasoning?.effort ?? source.reasoningEffort ?? source.reasoning_effort)
    .find(Boolean);
}

function build<Client extends ChatOpenAICompletions | ChatOpenAIResponses>(
  Class: new (fields: object) => Client,
  settings: ClientSettings,
): Client {
  const { model, apiKey, baseUrl, headers, exchange, temperature, topP, frequencyPenalty, presencePenalty } = settings;
  const client = new Class({
    ...settings.providerOptions,
    ...{ model, apiKey, temperature, topP, frequencyPenalty, presencePenalty, ...NO_RETRIES, ...NO_TIMEOUT },
    configuration: { baseURL: baseUrl, defaultHeaders: headers, fetch: watchingForEnd(exchange) },
  });
  client.maxTokens = atMost(settings, "maxTokens", client.profile.maxOutputTokens);
  return client;
}

function completionsCall(
  settings: ClientSettings,
  { messages: neutral, options: { jsonOutput, ...options }, bare }: ChatRequest,
  traits: GptTraits | undefined,
  effort: string | undefined,
): ChatCall {
  const { model, seed } = settings;
  const client = build(ChatOpenAICompletions, settings);
  // DeepSeek can be asked for JSON, but not for a schema.
  const schemaless = isDeepSeek(model) && jsonOutput;
  const messages = forChatCompletions(schemaless ? statingSchema(neutral, schemaless) : neutral, { model, bare });
  const format =
    jsonOutput &&
    (schemaless ? { type: "json_object" } : { type: "json_schema", json_schema: strictIfPossible(jsonOutput) });
  const amend = intercept(client, (body) => ({
    ...body,
    messages: withReasoning(body.messages as Body[], messages),
    ...(traits?.reasons && {
      max_tokens: undefined,
      max_completion_tokens: body.max_completion_tokens ?? body.max_tokens,
    }),
    ...(traits?.reasons && effort && { reasoning_effort: effort }),
    ...(format && { response_format: unseen(format) }),
  }));
  const tool_choice = isDeepSeek(model) ? unforced(model, options.tool_choice) : options.tool_choice;
  const stop = traits ? firstStops(settings, MAX_STOPS) : settings.stop;
  return { client, messages, options: { ...options, stop, seed, tool_choice }, amend };
}

function responsesCall(
  given: ClientSettings,
  { messages, options: { jsonOutput, ...options }, bare }: ChatRequest,
  traits: GptTraits | undefined,
  effort: string | undefined,
): ChatCall {
  const settings = without(given, ["stop", "seed", ...PENALTIES], " in the Responses API");
  const client = build(ChatOpenAIResponses, settings);
  const amend = intercept(client, ({ reasoning_effort: _completionsOnly, ...body }) => ({
    // Unlike Chat Completions, this API keeps each conversation unless it is told not to.
    store: false,
    ...body,
    ...(traits?.reasons && { include: [...new Set([body.include ?? [], "reasoning.encrypted_content"].flat())] }),
    ...(effort && { reasoning: { ...Object(settings.providerOptions?.reasoning), ...Object(body.reasoning), effort } }),
    // Left unsaid, strict mode would make every optional argument required.
    tools: (body.tools as Body[] | undefined)?.map((tool) =>
      tool.strict === null ? { ...tool, strict: false } : tool,
    ),
    ...(jsonOutput && {
      text: { ...Object(body.text), format: unseen({ type: "json_schema", ...strictIfPossible(jsonOutput) }) },
    }),
  }));
  // This client skips a tool that is not in OpenAI's form.
  const tools = options.tools?.map((tool) => asFunction(tool) ?? tool);
  return {
    client,
    messages: forResponses(messages, { model: settings.model, managed: true, bare }),
    options: { ...options, tools },
    amend,
  };
}

const strictIfPossible = (output: JsonOutput): object => ({ ...output, strict: isStrict(output.schema) });

/** A client that sees a JSON format parses the reply itself, and on a fault throws away the text to be repaired. */
const unseen = (format: object): object => ({ toJSON: () => format });

function statingSchema(messages: BaseMessage[], output: JsonOutput): BaseMessage[] {
  const instruction = schemaInstruction(output);
  return messages.some(({ text }) => text.includes(instruction))
    ? messages
    : [new SystemMessage(instruction), ...messages];
}

/** The client leaves `reasoning_content` out. It writes one message for each of ours. */
function withReasoning(sent: Body[], messages: BaseMessage[]): Body[] {
  return sent.map((message, at) => {
    const ours = messages[at];
    return AIMessage.isInstance(ours)
      ? { ...message, reasoning_content: ours.additional_kwargs.reasoning_content }
      : message;
  });
}
