import { BaseCallbackHandler } from "@langchain/core/callbacks/base";
import type { Sink } from "../http/sink.js";

/** A graph runs ahead of its reader. This makes its steps and its model's tokens wait for a client that is behind. */
export class HoldBack extends BaseCallbackHandler {
  readonly name = "HoldBack";
  override awaitHandlers = true;

  constructor(private readonly sink: Pick<Sink<never>, "behind">) {
    super();
  }

  override handleLLMNewToken(): Promise<void> | undefined {
    return this.sink.behind();
  }

  override handleChainStart(): Promise<void> | undefined {
    return this.sink.behind();
  }
}
