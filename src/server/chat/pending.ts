import { type CheckpointTuple, INTERRUPT } from "@langchain/langgraph-checkpoint";
import type { ApprovalRequest } from "../../agent/index.js";

export interface Interrupt {
  id?: string;
  value?: unknown;
}

/** What a checkpoint's run waits for, whichever graph wrote it. */
export function interruptsOf(tuple: CheckpointTuple | undefined): Interrupt[] {
  return (tuple?.pendingWrites ?? []).flatMap(([, channel, value]) =>
    channel === INTERRUPT ? (value as Interrupt) : [],
  );
}

export function approvalIn(interrupts: readonly Interrupt[]): Pick<ApprovalRequest, "calls"> | null {
  const request = interrupts
    .map(({ value }) => value as ApprovalRequest | undefined)
    .find((value) => value?.type === "approval");
  return request ? { calls: request.calls } : null;
}
