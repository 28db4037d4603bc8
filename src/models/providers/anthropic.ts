import type * as Package from "@langchain/anthropic";
import { AIMessageChunk, type BaseMessage } from "@langchain/core/messages";
import { type ClaudeTraits, claudeTraits } from "../families.js";
import { marksIn } from "../request/cache-control.js";
import { forAnthropic } from "../request/forms/anthropic.js";
import { objectAtRoot } from "../request/schemas.js";
import type { Target } from "../request/shape.js";
import { withSchemas } from "../request/tools.js";
import { warnOnce } from "../warn-once.js";
import { type ClientSettings, NO_RETRIES, NO_TIMEOUT, type Provider } from "./provider.js";
import { atMost, PENALTIES, unforced, without } from "./settings.js";

type Thinking = Target["thinking"];

const BINDING_BETA = "thinking-binding-controls-2026-08-01";
const DROP_STALE_BLOCKS = { type: "adaptive", block_binding: { prefix_mismatch_behavior: "drop_block" } };
/** The client gives a name that it does not know 4,096 tokens, which thinking alone can use up. */
const THINKING_REPLY_TOKENS = 16_384;

export const providerOver = ({ ChatAnthropic }: typeof Package): Provider => ({
  chat(given, { messages: neutral, options: { jsonOutput, ...options }, bare }) {
    const { model, apiKey, baseUrl, headers, exchange, providerOptions } = given;
    const traits = claudeTraits(model);
    const asked = thinkingOf(given, traits);
    const thinks = asked !== undefined && asked.type !== "disabled";
    const settings = sampling(given, traits, thinks);

    const lenient =
      traits.bindsThinking && (asked?.type ?? "adaptive") === "adaptive" ? { ...DROP_STALE_BLOCKS, ...asked } : asked;
    const messages = forAnthropic(neutral, {
      model,
      bare,
      thinking: lenient,
      ...marksIn({ ...Object(providerOptions?.invocationKwargs), ...options }),
    });
    // Gateways may not know the field, so it goes only with the blocks that need it.
    const thinking = messages.some(holdsThinking) ? lenient : asked;
    const betas = [providerOptions?.betas ?? [], thinking?.block_binding ? BINDING_BETA : []].flat() as string[];

    const client = new ChatAnthropic({
      ...providerOptions,
      ...{ model, apiKey, anthropicApiUrl: baseUrl, betas, topP: settings.topP, topK: settings.topK, ...NO_RETRIES },
      temperature: atMost(settings, "temperature", 1),
      thinking: thinking as Package.ChatAnthropic["thinking"],
      clientOptions: { defaultHeaders: headers, fetch: exchange.fetch, ...NO_TIMEOUT },
    });
    client.maxTokens =
      atMost(settings, "maxTokens", client.profile.maxOutputTokens) ??
      (traits.bindsThinking ? Math.max(client.maxTokens, THINKING_REPLY_TOKENS) : client.maxTokens);

    const forcible = traits.takesForcedTool && !thinks && client.profile.toolChoice !== false;
    const { stop } = settings;
    if (!jsonOutput) {
      const tools = options.tools && withSchemas(options.tools, objectAtRoot);
      const tool_choice = forcible ? options.tool_choice : unforced(model, options.tool_choice);
      return { client, messages, options: { ...options, stop, tools, tool_choice }, amend: withoutHostedCalls() };
    }
    const { name, schema } = jsonOutput;
    const tools = [
      { name, description: "Gives the answer. Always answer by calling this.", input_schema: objectAtRoot(schema) },
    ];
    return {
      client,
      messages,
      options: { ...options, stop, tools, tool_choice: forcible ? { type: "tool", name } : "auto" },
    };
  },
});

function thinkingOf({ model, providerOptions }: ClientSettings, traits: ClaudeTraits): Thinking {
  const thinking = providerOptions?.thinking as Thinking;
  if (thinking?.type === "enabled" && !traits.takesThinkingBudget) {
    warnOnce(`The model ${model} takes no thinking budget, so its thinking is adaptive.`);
    return { type: "adaptive" };
  }
  if (thinking?.type !== "disabled" || traits.takesThinkingOff) return thinking;
  warnOnce(`The model ${model} always thinks, so thinking is not switched off.`);
  return undefined;
}

function sampling(given: ClientSettings, traits: ClaudeTraits, thinks: boolean): ClientSettings {
  const settings = without(given, [...PENALTIES, "seed"]);
  if (thinks || !traits.takesSampling) {
    return without(settings, ["temperature", "topP", "topK"], traits.takesSampling ? " while it thinks" : "");
  }
  const clash = settings.temperature !== undefined && !traits.takesTemperatureWithTopP;
  return clash ? without(settings, ["topP"], " beside a temperature") : settings;
}

/** The client takes the streamed input of a tool that Anthropic runs itself, such as web search, for a call to ours. */
function withoutHostedCalls(): (chunk: BaseMessage) => void {
  const ours = new Set<number | undefined>();
  return (chunk) => {
    if (!AIMessageChunk.isInstance(chunk) || !chunk.tool_call_chunks?.length) return;
    for (const { id, index } of chunk.tool_call_chunks) if (id) ours.add(index);
    if (chunk.tool_call_chunks.some(({ index }) => ours.has(index))) return;
    Object.assign(chunk, { tool_call_chunks: [], tool_calls: [], invalid_tool_calls: [] });
  };
}

function holdsThinking({ content }: BaseMessage): boolean {
  return Array.isArray(content) && content.some(({ type }) => type.endsWith("thinking"));
}
