import { EventEmitter, on } from "node:events";
import { CompiledStateGraph, type LangGraphRunnableConfig } from "@langchain/langgraph";

type Graph = CompiledStateGraph<unknown, unknown, string>;
type Config = LangGraphRunnableConfig;

export interface Guard {
  /** Wraps a run. `start` runs it to its end, with these changes to its config. */
  run(input: unknown, config: Config, saver: unknown, start: (changes: Config) => Promise<void>): Promise<void>;
  update<T>(config: Config, write: () => Promise<T>): Promise<T>;
  /** Resolves once a run that was aborted has let go of its thread. */
  aborted(config: Config): Promise<void>;
}

/**
 * The same graph, with a guard around every way to run or update it. It is a subclass because `withConfig`
 * copies a graph through its constructor, and all of invoke, batch and the streams end in `_streamIterator`.
 */
export function guardGraph<G extends object>(graph: G, guard: Guard): G {
  class MemoryAgent extends CompiledStateGraph<unknown, unknown, string> {
    /** Tells a server not to hold the thread's lock around a run: with another open memory, the run would wait for it forever. */
    get [Symbol.for("mnemograph.locksItsThread")](): true {
      return true;
    }

    override async *_streamIterator(
      ...[input, options]: Parameters<Graph["_streamIterator"]>
    ): ReturnType<Graph["_streamIterator"]> {
      // The run goes on by itself and its chunks wait in a queue, so a reader who walks away holds no lock.
      const events = new EventEmitter();
      const chunks = on(events, "chunk", { close: ["end"] });
      const config = this.#merged(options);
      // Studio's server puts its own checkpointer in place of the one that the graph was compiled with.
      const saver = config.configurable?.__pregel_checkpointer ?? this.checkpointer;
      const run = guard.run(input, config, saver, async (changes) => {
        for await (const chunk of super._streamIterator(input, { ...options, ...changes })) events.emit("chunk", chunk);
      });
      const end = (): unknown => events.emit("end");
      const ended = run.then(end, end);
      try {
        for await (const [chunk] of chunks) yield chunk;
      } finally {
        await ended;
      }
      await run;
    }

    override async invoke(...[input, options]: Parameters<Graph["invoke"]>): ReturnType<Graph["invoke"]> {
      try {
        return await super.invoke(input, options);
      } catch (error) {
        // LangGraph rejects at the abort itself, while the run is still saving its last step.
        await guard.aborted(this.#merged(options));
        throw error;
      }
    }

    override bulkUpdateState(
      ...[config, steps]: Parameters<Graph["bulkUpdateState"]>
    ): ReturnType<Graph["bulkUpdateState"]> {
      return guard.update(this.#merged(config), () => super.bulkUpdateState(config, steps));
    }

    #merged(options: Config = {}): Config {
      const { configurable, context, signal } = this.config ?? {};
      return {
        ...options,
        configurable: { ...configurable, ...options.configurable },
        context: options.context ?? context,
        signal: options.signal ?? signal,
      };
    }
  }
  return new MemoryAgent({ ...(graph as ConstructorParameters<typeof MemoryAgent>[0]) }) as G;
}
