import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { CallbackManagerForLLMRun } from "@langchain/core/callbacks/manager";
import type { BaseLanguageModelInput } from "@langchain/core/language_models/base";
import {
  BaseChatModel,
  type BaseChatModelCallOptions,
  type BaseChatModelParams,
  type BindToolsInput,
} from "@langchain/core/language_models/chat_models";
import { AIMessageChunk, type BaseMessage } from "@langchain/core/messages";
import { ChatGenerationChunk, type ChatResult } from "@langchain/core/outputs";
import type { Runnable } from "@langchain/core/runnables";
import { convertToOpenAITool } from "@langchain/core/utils/function_calling";

export interface ScriptedReply {
  text?: string;
  toolCalls?: { name: string; args: Record<string, unknown>; id?: string }[];
  /** Default: one token for every four characters. */
  usage?: { input: number; output: number };
  /** Default: "stop" or "tool_calls". "length" means cut off by the token limit. */
  finishReason?: string;
  /** A wait before the first token, and between tokens. An abort ends it. */
  delayMs?: number;
  tokenDelayMs?: number;
  /** Thrown after `text` has been streamed. */
  error?: Error;
}

export interface ScriptedCall {
  messages: BaseMessage[];
  /** The text of all messages, a line each. */
  text: string;
  tools: { name: string; description?: string; parameters: unknown }[];
  options: ScriptedCallOptions;
}

export interface ScriptedCallOptions extends BaseChatModelCallOptions {
  tools?: BindToolsInput[];
}

type Outcome = string | ScriptedReply | Error;
export type ScriptedStep = Outcome | ((call: ScriptedCall, index: number) => Outcome | Promise<Outcome>);

/** A chat model for tests. A list answers one call per step and then fails; a single step answers every call. */
export class ScriptedModel extends BaseChatModel<ScriptedCallOptions> {
  /** What it was sent, in order. */
  readonly calls: ScriptedCall[] = [];

  constructor(
    private readonly script: ScriptedStep | ScriptedStep[],
    params: BaseChatModelParams = {},
  ) {
    super(params);
  }

  _llmType(): string {
    return "scripted";
  }

  override bindTools(
    tools: BindToolsInput[],
    options?: Partial<ScriptedCallOptions>,
  ): Runnable<BaseLanguageModelInput, AIMessageChunk, ScriptedCallOptions> {
    return this.withConfig({ ...options, tools });
  }

  async _generate(messages: BaseMessage[], options: this["ParsedCallOptions"]): Promise<ChatResult> {
    const chunks: ChatGenerationChunk[] = [];
    for await (const chunk of this._streamResponseChunks(messages, options)) chunks.push(chunk);
    return { generations: [chunks.reduce((whole, chunk) => whole.concat(chunk))] };
  }

  override async *_streamResponseChunks(
    messages: BaseMessage[],
    options: this["ParsedCallOptions"],
    runManager?: CallbackManagerForLLMRun,
  ): AsyncGenerator<ChatGenerationChunk> {
    const text = messages.map((message) => message.text).join("\n");
    const tools = (options.tools ?? []).map((tool) => convertToOpenAITool(tool).function);
    const call = { messages, text, tools, options };
    for await (const message of play(await this.replyTo(call), call)) {
      const chunk = new ChatGenerationChunk({ message, text: message.text });
      yield chunk;
      await runManager?.handleLLMNewToken(chunk.text, undefined, undefined, undefined, undefined, { chunk });
    }
  }

  private async replyTo(call: ScriptedCall): Promise<ScriptedReply> {
    const index = this.calls.push(call) - 1;
    const step = Array.isArray(this.script) ? this.script[index] : this.script;
    if (step === undefined) throw new Error(`The script has no reply for call ${index + 1}.`);
    const outcome = typeof step === "function" ? await step(call, index) : step;
    if (outcome instanceof Error) throw outcome;
    return typeof outcome === "string" ? { text: outcome } : outcome;
  }
}

async function* play(reply: ScriptedReply, call: ScriptedCall): AsyncGenerator<AIMessageChunk> {
  const { text = "", toolCalls = [] } = reply;
  const { signal } = call.options;
  const id = randomUUID();
  signal?.throwIfAborted();
  if (reply.delayMs) await sleep(reply.delayMs, undefined, { signal });
  for (const token of text.match(/\s*\S+|\s+/g) ?? []) {
    yield new AIMessageChunk({ id, content: token });
    if (reply.tokenDelayMs) await sleep(reply.tokenDelayMs, undefined, { signal });
  }
  if (reply.error) throw reply.error;
  const { input, output } = reply.usage ?? {
    input: Math.ceil(call.text.length / 4),
    output: Math.ceil((text.length + toolCalls.map(({ args }) => JSON.stringify(args)).join("").length) / 4),
  };
  yield new AIMessageChunk({
    id,
    content: "",
    tool_call_chunks: toolCalls.map(({ name, args, id = `call_${randomUUID()}` }, index) => ({
      type: "tool_call_chunk",
      ...{ id, index, name, args: JSON.stringify(args) },
    })),
    usage_metadata: { input_tokens: input, output_tokens: output, total_tokens: input + output },
    response_metadata: { finish_reason: reply.finishReason ?? (toolCalls.length > 0 ? "tool_calls" : "stop") },
  });
}
