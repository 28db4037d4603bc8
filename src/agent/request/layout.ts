import type { BaseChatModel, BindToolsInput } from "@langchain/core/language_models/chat_models";
import { type BaseMessage, SystemMessage } from "@langchain/core/messages";
import { lastQuestion, openingInstructions } from "../../memory/messages/turns.js";
import { DATA_NOTICE, type Section } from "./blocks.js";
import { MESSAGE_TOKENS } from "./counter.js";
import { type Window, windowFor } from "./window.js";

/** What a request holds beside memory and messages, and whom it is for. */
export interface Frame {
  systemPrompt: string | SystemMessage;
  tools: readonly BindToolsInput[];
  /** Undefined: no model replies. Null: one that the caller invokes, and has not named. */
  model: BaseChatModel | undefined | null;
  /** Set when the provider has refused the request as it was first built. */
  remedy?: { maxTokens?: number; plainPast?: boolean };
}

/** The most that each may take of what the instructions, the tools and the question leave. */
const SHARES: Record<Section, number> = { summary: 0.15, working: 0.15, memories: 0.25, knowledge: 0.3 };
/** However large the window, what is sent anew with each question stays within what a small one would give it. */
const MOST_TOKENS: Partial<Record<Section, number>> = { knowledge: 8000, working: 8000 };
/** Room for a block's tags. */
const TAG_TOKENS = 20;

/** How the window divides for one request. */
export class Layout {
  readonly window: Window;
  readonly instructions: BaseMessage[];
  readonly question: BaseMessage | undefined;
  readonly toolTokens: number;
  readonly limit: number;
  /** The instructions and the tools. */
  readonly fixed: number;
  readonly #free: number;

  constructor(base: Window, messages: readonly BaseMessage[], frame: Frame, date: string) {
    const window = windowFor(base, frame.model);
    const { count } = window;
    const maxTokens = Math.min(window.maxTokens, frame.remedy?.maxTokens ?? Infinity);
    const { systemPrompt } = frame;
    this.window = { ...window, maxTokens };
    this.instructions = distinct([
      typeof systemPrompt === "string" ? new SystemMessage(systemPrompt) : systemPrompt,
      ...openingInstructions(messages),
    ]);
    this.question = lastQuestion(messages);
    this.toolTokens = count.tools(frame.tools);
    this.fixed =
      this.toolTokens + count.text([...this.instructions.map(({ text }) => text), date].join("\n\n")) + MESSAGE_TOKENS;
    const needed = this.fixed + count.messages(this.question ? [this.question] : []);
    // Nothing can make such a request fit, and without its context it would only be answered badly.
    this.limit = needed > maxTokens ? needed + Math.ceil(maxTokens / 2) : maxTokens;
    this.#free = Math.max(this.limit - needed - count.text(DATA_NOTICE), 0);
  }

  room(section: Section): number {
    const most = (this.window.followsModel && MOST_TOKENS[section]) || Infinity;
    return Math.min(Math.max(Math.floor(this.#free * SHARES[section]) - TAG_TOKENS, 0), most);
  }
}

/** Those with text, each once. */
export function distinct(instructions: readonly BaseMessage[]): BaseMessage[] {
  const seen = new Set([""]);
  return instructions.filter(({ text }) => !seen.has(text) && seen.add(text));
}
