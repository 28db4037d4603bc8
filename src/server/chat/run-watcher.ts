import { BaseCallbackHandler } from "@langchain/core/callbacks/base";
import { MnemographError } from "../../errors.js";
import { toModelError } from "../../models/errors.js";
import { ToolFailure } from "../http/errors.js";
import type { Sink } from "../http/sink.js";

/**
 * A graph runs ahead of its reader. This makes its steps and its model's tokens wait for a client that is behind,
 * and notes whether a failure came from a model or a tool.
 */
export class RunWatcher extends BaseCallbackHandler {
  readonly name = "RunWatcher";
  override awaitHandlers = true;
  readonly #origins = new Map<unknown, "model" | "tool">();

  constructor(private readonly sink: Pick<Sink<never>, "behind">) {
    super();
  }

  override handleLLMNewToken(): Promise<void> | undefined {
    return this.sink.behind();
  }

  override handleChainStart(): Promise<void> | undefined {
    return this.sink.behind();
  }

  override handleLLMError(error: unknown): void {
    this.#origins.set(error, "model");
  }

  override handleToolError(error: unknown): void {
    this.#origins.set(error, "tool");
  }

  /** The coded form of an error that ended the run. */
  explain(error: unknown): unknown {
    if (this.#origins.get(error) === "tool") return new ToolFailure();
    if (this.#origins.get(error) === "model") return toModelError(error);
    return (error as Error | undefined)?.name === "GraphRecursionError"
      ? new MnemographError("deadline_exceeded", "The graph reached its recursion limit.")
      : error;
  }
}
