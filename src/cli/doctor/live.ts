import { type ErrorCode, MnemographError, type Warning } from "../../errors.js";
import { openMemory } from "../../open-memory.js";
import type { GlobalOptions } from "../options.js";
import { memoryOptions } from "../session.js";
import {
  checkCache,
  checkEmbedding,
  checkExtraction,
  checkReply,
  checkSummary,
  checkToolCall,
  type Trial,
  type Verdict,
} from "./live-checks.js";
import type { Section } from "./sections.js";

const CHAT_CHECKS: [string, (trial: Trial) => Promise<Verdict>][] = [
  ["reply", checkReply],
  ["extraction", checkExtraction],
  ["toolCall", checkToolCall],
  ["summary", checkSummary],
  ["cacheHit", checkCache],
];

const CURES: Partial<Record<ErrorCode, string>> = {
  auth: "Check the provider's API key.",
  not_found: "Check the model's name and the address. With Ollama, pull the model first.",
  resource_exhausted: "Check the account's credit and rate limits.",
  transient_network: "Check the address, and that the server is running.",
  unavailable: "Try again later, or read the server's log.",
  deadline_exceeded: "Try a smaller model, or a faster server.",
  context_overflow: "Give the server a larger context.",
  not_supported: "Choose another model, or switch the feature on in the server.",
};

const skipped = (detail: string): Verdict => ({ outcome: "skipped", detail });

/** Tries the user's models in a few short calls, on a memory that is thrown away. No stored memory is read or sent. */
export async function liveSection(options: GlobalOptions): Promise<Section> {
  const { model, embeddings } = await memoryOptions(options, { withModel: true });
  if (!model && !embeddings) {
    return {
      facts: {},
      problems: ["There is no model to try. Give --model, such as --model ollama:qwen3, or set OPENAI_API_KEY."],
      warnings: [],
    };
  }
  const verdicts = new Map<string, Verdict>();
  const warnings: Warning[] = [];
  const memory = await openMemory({ url: ":memory:", model, onWarning: (warning) => warnings.push(warning) });
  try {
    for (const [name, check] of CHAT_CHECKS) {
      warnings.length = 0;
      if (!model) verdicts.set(name, skipped("no --model"));
      else if (verdicts.get("reply")?.outcome === "failed") verdicts.set(name, skipped("it needs a reply"));
      else if (check === checkCache && /^(ollama|cursor)/.test(options.model ?? ""))
        verdicts.set(name, skipped("this provider reports no cache"));
      else verdicts.set(name, await judged(check({ memory, warnings })));
    }
  } finally {
    await memory.close();
  }
  verdicts.set("embedding", embeddings ? await judged(checkEmbedding(embeddings)) : skipped("no --embeddings"));
  const advice = (wanted: Verdict["outcome"]): string[] =>
    [...verdicts]
      .filter(([, { outcome }]) => outcome === wanted)
      .map(([name, { cure }]) => `${name.replace(/[A-Z]/, (capital) => ` ${capital.toLowerCase()}`)}: ${cure}`);
  return {
    facts: Object.fromEntries([...verdicts].map(([name, { outcome, detail }]) => [name, `${outcome}: ${detail}`])),
    problems: advice("failed"),
    warnings: advice("doubt"),
  };
}

async function judged(check: Promise<Verdict>): Promise<Verdict> {
  try {
    return await check;
  } catch (error) {
    if (!MnemographError.isInstance(error)) throw error;
    return {
      outcome: "failed",
      detail: error.message,
      cure: CURES[error.code] ?? "Check the model's name and the server's settings.",
    };
  }
}
