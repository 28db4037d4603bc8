import type { BaseChatModel } from "@langchain/core/language_models/chat_models";
import { contextWindowOf, gptTraits } from "../families.js";
import { warnOnce } from "../warn-once.js";
import { type Identity, identify } from "./identify.js";

/** What Ollama gives a model on most machines, unless it is told otherwise. */
const OLLAMA_WINDOW = 4096;
const USUAL_REPLY = 4096;
const LONGEST_REPLY = 32_768;
/** From GPT-5 on, this much of the window is for the reply alone, however short that is. */
const GPT_REPLY = 128_000;

/** How many input tokens a model takes, leaving room for its reply. Undefined when that is not known. */
export function contextTokens(model: BaseChatModel | undefined): number | undefined {
  const identity = identify(model);
  const window = windowOf(identity);
  if (!window) return undefined;
  const { client, name } = identity;
  const asked = [client.maxTokens, client.maxOutputTokens, client.numPredict].find((tokens) => Number(tokens) > 0);
  const usual = Math.min(client.profile?.maxOutputTokens || USUAL_REPLY, LONGEST_REPLY, window / 4);
  const fixed = gptTraits(name)?.reasons && window >= 400_000 ? GPT_REPLY : 0;
  return Math.floor(window - Math.min(Math.max(asked ?? usual, fixed), window / 2));
}

function windowOf({ api, client, name }: Identity): number | undefined {
  if (api !== "ollama")
    return client.profile?.maxInputTokens || (api === "managed" ? undefined : contextWindowOf(name));
  if (client.numCtx) return client.numCtx;
  warnOnce(
    `ChatOllama for ${name} has no numCtx, so its context is taken to be ${OLLAMA_WINDOW} tokens. Set numCtx.`,
    "context_overflow",
  );
  return OLLAMA_WINDOW;
}
