import { BaseStore, type Operation, type OperationResults } from "@langchain/langgraph-checkpoint";
import { MnemographError } from "../errors.js";

type Kind = "search" | "write" | "get" | "list";

/**
 * A store that the parallel nodes of a graph share. LangGraph joins their calls into one batch, and would fail them
 * all for one bad call. It takes a store with this `lg_name` for a wrapper and calls the `store` inside instead.
 */
export abstract class SharedStore extends BaseStore {
  readonly lg_name = "AsyncBatchedStore";

  /** For LangGraph: the same store, except that each operation of a batch succeeds or fails alone. */
  get store(): BaseStore {
    return new Proxy(this, {
      get: (_, name): unknown => {
        if (name === "batch") return (operations: Operation[]) => this.#batchApart(operations);
        const member: unknown = Reflect.get(this, name);
        return typeof member === "function" ? member.bind(this) : member;
      },
    });
  }

  /** LangGraph resolves each call with its result, so a result that is a rejected promise fails that call alone. */
  async #batchApart(operations: Operation[]): Promise<unknown[]> {
    const results: unknown[] = [];
    const attempt = async (run: Operation[]): Promise<void> => {
      try {
        for (const result of (await this.batch(run)) as OperationResults<Operation[]>) results.push(result);
      } catch (error) {
        if (
          run.length > 1 &&
          MnemographError.isInstance(error) &&
          ["bad_request", "corrupt_data"].includes(error.code)
        ) {
          for (const operation of run) await attempt([operation]);
          return;
        }
        const failure = Promise.reject(error);
        failure.catch(() => undefined);
        results.push(...run.map(() => failure));
      }
    };
    for (const { run } of runsOf(operations)) await attempt(run);
    return results;
  }
}

/** Neighbouring gets and neighbouring writes go together; a search or a listing goes alone. */
export function runsOf(operations: Operation[]): { kind: Kind; run: Operation[] }[] {
  const runs: { kind: Kind; run: Operation[] }[] = [];
  for (const operation of operations) {
    const [kind, last] = [kindOf(operation), runs.at(-1)];
    if (last?.kind === kind && (kind === "get" || kind === "write")) last.run.push(operation);
    else runs.push({ kind, run: [operation] });
  }
  return runs;
}

function kindOf(operation: Operation): Kind {
  if ("namespacePrefix" in operation) return "search";
  if ("value" in operation) return "write";
  return "key" in operation ? "get" : "list";
}
