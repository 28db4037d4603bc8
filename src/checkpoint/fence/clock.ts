// Checkpoints sort by the time in their ids, which are UUIDs of version 6 from the clock of whoever made them.
import { setTimeout as sleep } from "node:timers/promises";
import { uuid6 } from "@langchain/langgraph-checkpoint";
import { clockBehind } from "../refusals.js";

const LONGEST_WAIT_MS = 5000;
const UUID_6 = /^([0-9a-f]{8})-([0-9a-f]{4})-6([0-9a-f]{3})-/;
const TIME_LENGTH = "1ef00000-0000-6000".length;
const TICKS_PER_MS = 10_000n;
/** A UUID's time counts from 1582. */
const EPOCH_MS = 12_219_292_800_000;

function ticksOf(id: string): bigint | undefined {
  const parts = UUID_6.exec(id)?.slice(1);
  return parts && BigInt(`0x${parts.join("")}`);
}

/** Waits until the ids that this process makes sort after `newestId`. Undefined when they do already. */
export function outwait(threadId: string, newestId: string | null | undefined): Promise<void> | undefined {
  if (!newestId || uuid6(0).slice(0, TIME_LENGTH) > newestId.slice(0, TIME_LENGTH)) return undefined;
  const ticks = ticksOf(newestId);
  const ahead = ticks === undefined ? Number.POSITIVE_INFINITY : Number(ticks / TICKS_PER_MS) - EPOCH_MS - Date.now();
  if (ahead > LONGEST_WAIT_MS) throw clockBehind(threadId);
  return sleep(ahead + 2);
}

/** `id`, moved to just after `newestId` if it would sort before it. */
export function idAfter(threadId: string, id: string, newestId: string | null): string {
  if (newestId === null || id > newestId) return id;
  const ticks = ticksOf(newestId);
  if (ticks === undefined) throw clockBehind(threadId);
  const time = (ticks + 1n).toString(16).padStart(15, "0");
  return `${time.slice(0, 8)}-${time.slice(8, 12)}-6${time.slice(12)}${id.slice(TIME_LENGTH)}`;
}
