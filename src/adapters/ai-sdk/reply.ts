import { AIMessage } from "@langchain/core/messages";
import type { Step } from "../../agent/turn/transcript.js";
import { toModelError } from "../../models/errors.js";
import type { Generated, StreamPart } from "./types.js";

export function replyOf({ content, finishReason }: Pick<Generated, "content" | "finishReason">): AIMessage {
  const calls = content.flatMap((part) => (part.type === "tool-call" && !part.providerExecuted ? part : []));
  return new AIMessage({
    content: content.map((part) => (part.type === "text" ? part.text : "")).join(""),
    // The arguments are read from the next step's prompt, where they have been parsed.
    tool_calls: calls.map(({ toolCallId, toolName }) => ({ id: toolCallId, name: toolName, args: {} })),
    response_metadata: { finish_reason: finishReason.unified.replace("-", "_") },
  });
}

/** Ends a step that has no reply. The AI SDK repeats a call whose error is retryable. */
export function endWithout(step: Step, error: unknown, signal: AbortSignal | undefined): Promise<void> {
  if (signal?.aborted) return step.failed({ outcome: "abandoned", why: "The run was cancelled." });
  if (Object(error).isRetryable) return step.failed();
  return step.failed({ outcome: "failure", why: `The run failed (${toModelError(error).code}).` });
}

/** The same stream. Its reply is recorded before its last part is passed on, since a function may be frozen right after. */
export function recording(
  stream: ReadableStream<StreamPart>,
  step: Step,
  abortSignal: AbortSignal | undefined,
): ReadableStream<StreamPart> {
  const reader = stream.getReader();
  const content: Generated["content"] = [];
  let failure: { error: unknown } | undefined;
  let ending: Promise<void> | undefined;
  const end = (work: () => Promise<void>): Promise<void> => {
    abortSignal?.removeEventListener("abort", onAbort);
    ending ??= work();
    return ending;
  };
  const fail = (error: unknown, signal = abortSignal): Promise<void> => end(() => endWithout(step, error, signal));
  // After an abort, nobody may read on.
  const onAbort = (): void => void fail(undefined);
  abortSignal?.addEventListener("abort", onAbort);

  return new ReadableStream({
    async pull(controller) {
      const { done, value: part } = await reader.read().catch(async (error) => {
        await fail(error);
        throw error;
      });
      if (done) {
        await fail(failure?.error);
        return controller.close();
      }
      if (part.type === "text-delta") content.push({ type: "text", text: part.delta });
      else if (part.type === "tool-call") content.push(part);
      else if (part.type === "error") failure = part;
      else if (part.type === "finish") {
        const { finishReason } = part;
        await (failure ? fail(failure.error) : end(() => step.replied(replyOf({ content, finishReason }))));
      }
      controller.enqueue(part);
    },
    async cancel(reason) {
      await Promise.all([fail(reason, AbortSignal.abort()), reader.cancel(reason)]);
    },
  });
}
