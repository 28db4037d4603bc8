import { BaseChatModel } from "@langchain/core/language_models/chat_models";
import type { ModelProfile } from "@langchain/core/language_models/profile";
import type { AIMessage, BaseMessage } from "@langchain/core/messages";
import type { ChatResult } from "@langchain/core/outputs";

export interface ForeignModel {
  provider: string;
  name: string;
  /** Left out, the context size is told from the name. */
  contextTokens?: number;
  reply(messages: { role: "system" | "user"; text: string }[], signal?: AbortSignal): Promise<AIMessage>;
}

/** Another framework's model, as far as the window needs it: for its size, and to write summaries. */
export class TextModel extends BaseChatModel {
  readonly model: string;
  readonly #foreign: ForeignModel;

  constructor(foreign: ForeignModel) {
    super({});
    this.model = foreign.name;
    this.#foreign = foreign;
  }

  override get profile(): ModelProfile {
    return { maxInputTokens: this.#foreign.contextTokens };
  }

  _llmType(): string {
    // The base class asks before the fields are set.
    return #foreign in this ? this.#foreign.provider : "foreign";
  }

  async _generate(messages: BaseMessage[], { signal }: this["ParsedCallOptions"]): Promise<ChatResult> {
    const message = await this.#foreign.reply(
      messages.map(({ type, text }) => ({ role: type === "system" ? "system" : "user", text })),
      signal,
    );
    return { generations: [{ text: message.text, message }] };
  }
}
