import { abortedRunEnded } from "../../agent/turn/runs.js";
import type { Checkpointer } from "../../checkpoint/checkpointer.js";
import { markThread, rollBack, type ThreadMark } from "../../checkpoint/rollback.js";
import { MnemographError, throwIfAborted } from "../../errors.js";
import type { Memory } from "../../open-memory.js";
import type { Bells } from "./bells.js";
import type { LiveRun } from "./live-run.js";
import { seqNow } from "./record.js";
import type { RunStore } from "./store.js";

/** The key in a checkpoint's metadata that names the run which saved it. */
export const RUN_LABEL = "served_run";
const MOST_ATTEMPTS = 3;

/** A run that its protocol has made ready. */
export interface Work {
  /** Whether the graph takes its thread's lock by itself. */
  locksItself: boolean;
  /** Whether it takes up the tasks that wait in the thread, rather than bring new input. */
  continues: boolean;
  /** False if going on from a checkpoint could pass a breakpoint. */
  canResume: boolean;
  /** Called once the thread is this run's. With `resumes`, an earlier attempt has saved the input. */
  run(resumes: boolean): Promise<void>;
}

interface Parts {
  memory: Memory;
  store: RunStore;
  bells: Bells;
}

/** One attempt at a run, alone on its thread. If the run is cancelled with "rollback", what it saved is removed. */
export async function attempt(parts: Parts, run: LiveRun, work: Work): Promise<void> {
  const { threadId, strategy } = run.record;
  if (work.locksItself) return onThread(parts, run, work);
  const wait = { signal: run.signal, timeoutMs: strategy === "reject" ? 0 : undefined };
  return parts.memory.threads.withLock(threadId, () => onThread(parts, run, work), wait);
}

async function onThread({ memory, store, bells }: Parts, run: LiveRun, work: Work): Promise<void> {
  const { threadId, attempt: earlier } = run.record;
  const saver = memory.checkpointer as Checkpointer;
  let mark = await markThread(saver, threadId, work.continues);
  const resumes = earlier > 0 && mark.head !== run.record.head;
  if (resumes && !(await savedLast(memory, run))) throw cutOff("its thread has changed since");
  if (resumes && !work.canResume) throw cutOff("resuming it could pass one of its breakpoints");
  if (run.record.tied && !run.listener) throw cutOff("its client's connection ended with it");
  if (earlier >= MOST_ATTEMPTS) throw cutOff(`that has happened ${MOST_ATTEMPTS} times`);
  if (resumes) mark = { head: run.record.head ?? null };

  const [previous] = await store.ended(threadId, 1);
  // Another server's clock may be ahead, and an attempt that was cut off has sent events that it never saved.
  run.seq = Math.max(seqNow(), (previous?.seq ?? 0) + 10, earlier > 0 ? run.seq + 10_000_000 : 0);
  run.record = { ...run.record, status: "running", attempt: earlier + 1, head: mark.head, seq: run.seq };
  if (!(await store.update(run.record, run.guard))) run.lose();
  throwIfAborted(run.signal);
  bells.ring(threadId);
  try {
    await work.run(resumes);
  } finally {
    await abortedRunEnded(memory, threadId);
    const [order] = await store.orders([run.record]);
    if (order === "rollback") run.cancel(order);
    if (run.cancelled === "rollback" && order !== "gone") await undo(memory, run, mark);
  }
}

/** For a run that was cancelled while no process held it. */
export async function undoCutOff(memory: Memory, run: LiveRun): Promise<void> {
  const { threadId, head } = run.record;
  if (head !== undefined) await memory.threads.withLock(threadId, () => undo(memory, run, { head }));
}

async function undo(memory: Memory, run: LiveRun, mark: ThreadMark): Promise<void> {
  const saver = memory.checkpointer as Checkpointer;
  const { threadId } = run.record;
  // A writer that takes no lock may have overtaken the run, and its steps stay.
  const isUnchanged = (await markThread(saver, threadId, false)).head === mark.head;
  if (isUnchanged ? mark.open : await savedLast(memory, run)) await rollBack(saver, threadId, mark);
}

async function savedLast({ checkpointer }: Memory, { record }: LiveRun): Promise<boolean> {
  const tuple = await checkpointer.getTuple({ configurable: { thread_id: record.threadId } });
  return (tuple?.metadata as Record<string, unknown> | undefined)?.[RUN_LABEL] === record.id;
}

function cutOff(why: string): MnemographError {
  return new MnemographError("unavailable", `The run was cut off when its server stopped, and ${why}.`);
}
