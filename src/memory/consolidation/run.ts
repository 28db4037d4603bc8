import { setImmediate as yieldToEventLoop } from "node:timers/promises";
import { throwIfAborted } from "../../errors.js";
import type { FactRecord } from "../facts/record.js";
import { FactTable } from "../facts/table.js";
import { batchesOf } from "../page.js";
import type { UserSpace } from "../space.js";
import { Transaction, transact } from "../transaction.js";
import { type ConsolidationChange, type ConsolidationReport, note } from "./report.js";

const BATCH = 500;

/** One consolidation of one user. */
export interface Run {
  space: UserSpace;
  now: number;
  report: ConsolidationReport;
  /** The user's facts as last seen, in order of insertion. Plans are made from these, and checked when applied. */
  facts: Map<string, FactRecord>;
  signal?: AbortSignal;
}

/** Applies a plan in short transactions, so that other work goes on. A dry run does the same and commits nothing. */
export async function apply<T>(
  run: Run,
  plan: readonly T[],
  change: (table: FactTable, batch: T[]) => Promise<ConsolidationChange[]>,
  { embed = false } = {},
): Promise<void> {
  for (const batch of batchesOf(plan, BATCH)) {
    throwIfAborted(run.signal);
    const work = async (transaction: Transaction): Promise<[FactTable, ConsolidationChange[]]> => {
      const table = new FactTable(transaction, run.report.dryRun ? run.facts : undefined);
      return [table, await change(table, batch)];
    };
    const [table, changes] = await (run.report.dryRun
      ? work(new Transaction(run.space))
      : transact(run.space, work, { embed, signal: run.signal }));
    for (const entry of changes) note(run.report, entry);
    for (const [id, fact] of table.written) {
      if (fact) run.facts.set(id, fact);
      else run.facts.delete(id);
    }
    await yieldToEventLoop();
  }
}
