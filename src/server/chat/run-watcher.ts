import { BaseCallbackHandler } from "@langchain/core/callbacks/base";
import { MnemographError } from "../../errors.js";
import { toModelError } from "../../models/errors.js";
import { GraphFailure } from "../http/errors.js";
import type { Sink } from "../http/sink.js";

/**
 * A graph runs ahead of its reader. This makes its steps and its model's tokens wait for a client that is behind,
 * and notes whether a failure came from a model, a tool or a node.
 */
export class RunWatcher extends BaseCallbackHandler {
  readonly name = "RunWatcher";
  override awaitHandlers = true;
  readonly #origins = new Map<unknown, "model" | "tool">();
  /** The node of each chain that is running, and then of each error that left one. */
  readonly #nodes = new Map<unknown, string>();

  constructor(private readonly sink: Pick<Sink<never>, "behind">) {
    super();
  }

  override handleLLMNewToken(): Promise<void> | undefined {
    return this.sink.behind();
  }

  override handleChainStart(
    ...[, , runId, , , metadata]: Parameters<NonNullable<BaseCallbackHandler["handleChainStart"]>>
  ): Promise<void> | undefined {
    if (typeof metadata?.langgraph_node === "string") this.#nodes.set(runId, metadata.langgraph_node);
    return this.sink.behind();
  }

  override handleChainEnd(_: unknown, runId: string): void {
    this.#nodes.delete(runId);
  }

  override handleChainError(error: unknown, runId: string): void {
    const node = this.#nodes.get(runId);
    if (node !== undefined && !this.#nodes.has(error)) this.#nodes.set(error, node);
  }

  override handleLLMError(error: unknown): void {
    this.#origins.set(error, "model");
  }

  override handleToolError(error: unknown): void {
    this.#origins.set(error, "tool");
  }

  /** The coded form of an error that ended the run. */
  explain(error: unknown): unknown {
    if (this.#origins.get(error) === "tool") return new GraphFailure("tool", error);
    if (this.#origins.get(error) === "model") return toModelError(error);
    if ((error as Error | undefined)?.name === "GraphRecursionError")
      return new MnemographError("deadline_exceeded", "The graph reached its recursion limit.");
    return MnemographError.isInstance(error) ? error : new GraphFailure("node", error, this.#nodes.get(error));
  }
}
