import { untilAborted } from "../../support/abort.js";
import { launch, type ReadingWorker } from "./launch.js";

const MOST_WORKERS = 4;
const IDLE_MS = 30_000;

/** Shared by all the memories of a process. */
const idle = new Map<ReadingWorker, NodeJS.Timeout>();
const queue: (() => void)[] = [];
let busy = 0;

function leave(): void {
  const next = queue.shift();
  if (next) next();
  else busy--;
}

async function take(script: string, maxBytes: number): Promise<ReadingWorker> {
  if (busy < MOST_WORKERS) busy++;
  else await new Promise<void>((resolve) => queue.push(resolve));
  for (const [worker, timer] of [...idle].reverse()) {
    idle.delete(worker);
    clearTimeout(timer);
    if (!worker.stopped && worker.maxBytes === maxBytes) return worker;
    worker.stop();
  }
  const keepAlive = setInterval(() => {}, IDLE_MS);
  try {
    return await launch(script, maxBytes);
  } catch (error) {
    leave();
    throw error;
  } finally {
    clearInterval(keepAlive);
  }
}

/** Waits for a free worker, or starts one. Pass it to `giveBack` afterwards, also if it was stopped. */
export function borrow(script: string, maxBytes: number, signal?: AbortSignal): Promise<ReadingWorker> {
  const taken = take(script, maxBytes);
  return untilAborted(taken, signal).catch((error) => {
    taken.then(giveBack, () => {});
    throw error;
  });
}

export function giveBack(worker: ReadingWorker): void {
  const retire = (): void => {
    idle.delete(worker);
    worker.stop();
  };
  if (!worker.stopped) idle.set(worker, setTimeout(retire, IDLE_MS).unref());
  leave();
}
