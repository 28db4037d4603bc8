import { BaseCallbackHandler } from "@langchain/core/callbacks/base";
import type { BaseLanguageModelInput } from "@langchain/core/language_models/base";
import { AIMessage, type BaseMessage } from "@langchain/core/messages";
import type { ChatGeneration, LLMResult } from "@langchain/core/outputs";
import { ensureConfig, mergeConfigs, type RunnableConfig, type RunnableInterface } from "@langchain/core/runnables";
import { isGraphBubbleUp } from "@langchain/langgraph";
import { recordTokens, traced } from "../telemetry.js";
import { toModelError } from "./errors.js";
import { keepFinishReason, type Reply } from "./finish.js";
import { mendGeminiUsage } from "./gemini-usage.js";
import { MANAGED_MODEL_TYPE } from "./request/identify.js";

interface Described {
  bound?: Described;
  model?: unknown;
  _llmType?(): string;
}

/** Keeps the reply as the model gave it, with its finish reason, which parsers and streaming change or throw away. */
export class ReplyCatcher extends BaseCallbackHandler {
  name = "mnemograph_reply";
  override awaitHandlers = true;
  reply?: Reply;
  private chunks = 0;

  override handleLLMNewToken(): void {
    this.chunks++;
  }

  override handleLLMEnd({ generations }: LLMResult): void {
    const generation = generations[0]?.[0] as ChatGeneration | undefined;
    if (!generation?.message) return;
    keepFinishReason(generation);
    mendGeminiUsage(generation.message, this.chunks);
    this.reply = generation;
  }
}

/** A call's config with a `ReplyCatcher` beside the callbacks that it has or inherits. */
export function catchingReply(config: RunnableConfig | undefined): RunnableConfig {
  const inherited = config?.callbacks ?? ensureConfig().callbacks;
  return {
    ...config,
    callbacks: mergeConfigs({ callbacks: inherited }, { callbacks: [new ReplyCatcher()] }).callbacks,
  };
}

/**
 * Gives a call to any chat model the span, token metrics and coded errors that createModel's have of themselves.
 * `replyOf` finds the message whose usage is counted.
 */
export function tracedModelCall<T>(
  model: object,
  signal: AbortSignal | undefined,
  call: () => Promise<T>,
  replyOf: (result: T) => unknown,
): Promise<T> {
  let described: Described = model;
  while (described.bound) described = described.bound;
  const type = described._llmType?.();
  const coded = (): Promise<T> =>
    call().catch((error: unknown) => {
      throw isGraphBubbleUp(error) ? error : toModelError(error, signal);
    });
  if (type === MANAGED_MODEL_TYPE) return coded();
  const attributes = {
    "gen_ai.provider.name": type ?? "unknown",
    ...(typeof described.model === "string" && { "gen_ai.request.model": described.model }),
  };
  return traced("model", attributes, async (span) => {
    const result = await coded();
    const reply = replyOf(result);
    if (AIMessage.isInstance(reply)) recordTokens(span, attributes, reply.usage_metadata);
    return result;
  });
}

/** `model.invoke`, traced, with coded errors, and with a reply that `finishOf` can judge. The model may have tools bound. */
export function invokeModel<T extends BaseMessage>(
  model: Pick<RunnableInterface<BaseLanguageModelInput, T>, "invoke">,
  input: BaseLanguageModelInput,
  config?: RunnableConfig & { maxRetries?: number },
): Promise<T> {
  return tracedModelCall(
    model,
    config?.signal ?? ensureConfig().signal,
    () => model.invoke(input, catchingReply(config)),
    (reply) => reply,
  );
}
