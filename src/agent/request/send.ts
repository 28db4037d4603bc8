import { isGraphBubbleUp } from "@langchain/langgraph";
import { codeOf, type ErrorCode } from "../../errors.js";
import { toModelError } from "../../models/errors.js";
import type { Setup } from "../options.js";
import type { NodeConfig } from "../state.js";
import type { Prompt } from "./prompt.js";
import { withPlainPast } from "./shown.js";
import { noteProvenSize } from "./window.js";

const MOST_REMEDIES = 6;
const SHRINK = 0.6;
const REFUSED: readonly ErrorCode[] = ["bad_request", "not_supported", "invalid_output"];

/**
 * Sends a request. If the provider refuses it for what earlier turns hold, or for its size, a request without that
 * is sent, so that one stored message cannot make every later turn fail.
 */
export async function send<T>(
  setup: Setup,
  first: Prompt,
  { signal }: NodeConfig,
  call: (prompt: Prompt) => Promise<T>,
): Promise<T> {
  for (let prompt = first, remedies = 0; ; remedies++) {
    try {
      const reply = await call(prompt);
      if (prompt !== first) report(setup, prompt);
      return reply;
    } catch (error) {
      const mayRetry = remedies < MOST_REMEDIES && !signal?.aborted && !isGraphBubbleUp(error as Error);
      const next = mayRetry ? await remedied(prompt, codeOf(toModelError(error))) : undefined;
      if (!next) throw error;
      prompt = next;
    }
  }
}

/** Undefined when there is nothing to leave out. */
async function remedied(prompt: Prompt, code: ErrorCode): Promise<Prompt | undefined> {
  const { remedy } = prompt.frame;
  const { conversation, event } = prompt;
  if (code === "context_overflow") {
    const smaller = await prompt.rebuild({ ...remedy, maxTokens: Math.floor(event.tokens.total * SHRINK) });
    return smaller.event.tokens.messages < event.tokens.messages ? smaller : undefined;
  }
  if (!REFUSED.includes(code) || remedy?.plainPast) return undefined;
  const plain = withPlainPast(conversation);
  const differs =
    plain.length !== conversation.length || plain.some((message, index) => message !== conversation[index]);
  return differs ? prompt.rebuild({ ...remedy, plainPast: true }) : undefined;
}

function report({ warnOnce }: Setup, { frame: { remedy, model } }: Prompt): void {
  if (remedy?.plainPast) {
    const message =
      "The provider refused a request, and took it without the attachments and unanswered messages of earlier turns. Remove those from the thread to save the extra call.";
    warnOnce({ code: "bad_request", message });
  }
  if (remedy?.maxTokens === undefined) return;
  if (model) noteProvenSize(model, remedy.maxTokens);
  const message = `The provider refused a request as too long, so requests are kept to ${remedy.maxTokens} tokens. Set window.maxTokens to the model's context size.`;
  warnOnce({ code: "context_overflow", message });
}
