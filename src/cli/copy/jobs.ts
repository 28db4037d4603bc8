import type { JobRow, JobStorage } from "../../storage/port/index.js";
import type { Part } from "./part.js";

/** Every unfinished job arrives waiting and due, with its attempts forgotten. */
export function jobsPart(from: JobStorage, to: JobStorage): Part {
  const nameOf = ({ kind, key }: JobRow): string => `${kind} ${key}`;
  const compare = async (): Promise<{ all: JobRow[]; missing: JobRow[] }> => {
    const [all, held] = [await from.list(), new Set((await to.list()).map(nameOf))];
    return { all, missing: all.filter((job) => !held.has(nameOf(job))) };
  };
  return {
    async copy(tally): Promise<void> {
      for (const { kind, key, owner, payload } of (await compare()).missing) {
        await to.enqueue({ kind, key, owner, payload }, 0);
        tally("jobs", 1);
      }
    },
    async *check(tally): AsyncGenerator<string> {
      const { all, missing } = await compare();
      for (const job of missing) yield `job ${nameOf(job)}`;
      tally("jobs", all.length);
    },
  };
}
