import { throwIfAborted } from "../../errors.js";
import { type Actor, findThread } from "../../server/access/index.js";
import type { Interrupt } from "../../server/chat/pending.js";
import { dueIn, isOpen, type RunEvent, type RunOutcome, type RunRecord } from "../../server/runs/record.js";
import { EVENTS_KEPT_MS } from "../../server/runs/store.js";
import { failureMessage } from "./failures.js";

type Fields = Record<string, unknown>;
type Moment = Pick<RunEvent, "seq" | "at">;

/** How often a subscription looks for runs that another server has started. */
const POLL_MS = 1000;
const MOST_REPLAYED = 20;

/** One event of the thread protocol. */
export interface ThreadEvent {
  type: "event";
  event_id: string;
  seq: number;
  method: string;
  params: { namespace: string[]; timestamp: number; node?: string; data: unknown };
}

/**
 * The events of a thread's newest run, and then of each later one, until the signal fires or the server stops. With
 * `since`, they begin after that number. Earlier runs are not replayed unasked: the SDK would show their messages
 * again, also those that were edited away or never finished.
 */
export async function* threadEvents(
  actor: Actor,
  threadId: string,
  since: number | undefined,
  signal: AbortSignal,
): AsyncGenerator<ThreadEvent> {
  const { runs } = actor.service;
  const stored = actor.tenant.stored(threadId);
  let seen: Set<string> | undefined;
  for (let known: string | undefined; !runs.closing; ) {
    // Listening begins before the reading, so that a run which starts in between is not missed.
    const woken = runs.bells.wait(stored, signal, POLL_MS).catch(() => {});
    const version = await runs.store.version(stored);
    if (version !== known) {
      const recent = await recentRuns(actor, stored);
      // The thread may have been made, or made anew, by someone else since the subscription began.
      await findThread(actor, threadId);
      const begun = recent.filter(({ status }) => status !== "pending");
      const isFresh = seen === undefined && since === undefined;
      const newest = Math.max(...recent.map(({ createdAt }) => createdAt));
      for (const run of begun) {
        if (seen?.has(run.id) || (isFresh && !isOpen(run) && run.updatedAt < newest)) continue;
        const wasCutShort = isFresh && !isOpen(run) && run.status !== "success";
        for await (const event of runEvents(actor, run, signal))
          if (!wasCutShort || event.method !== "messages") yield event;
      }
      seen = new Set(begun.map(({ id }) => id));
    }
    known = version;
    await woken;
    throwIfAborted(signal);
  }
}

/** Those that are due or have ended lately, in the order of their events. */
export async function recentRuns({ service: { runs } }: Actor, threadId: string): Promise<RunRecord[]> {
  const open = (await runs.store.open(threadId)).filter((run) => dueIn(run) <= 0);
  const ended = await runs.store.ended(threadId, MOST_REPLAYED);
  const kept = [...open, ...ended.filter(({ updatedAt }) => updatedAt > Date.now() - EVENTS_KEPT_MS)];
  return [...new Map(kept.map((record) => [record.id, record])).values()].sort((a, b) => a.seq - b.seq);
}

export async function* runEvents(actor: Actor, run: RunRecord, signal: AbortSignal): AsyncGenerator<ThreadEvent> {
  const make = (
    { seq, at }: Moment,
    method: string,
    params: Omit<ThreadEvent["params"], "timestamp">,
    part = 0,
  ): ThreadEvent => ({
    type: "event",
    // The SDK reads the run's id out of an event id of this form.
    event_id: `synth:${run.id}:${seq}:${part}`,
    ...{ seq, method, params: { ...params, timestamp: at } },
  });
  const lifecycle = (moment: Moment, data: Fields): ThreadEvent =>
    make(moment, "lifecycle", { namespace: [], data: { ...data, graph_name: run.graph } });

  let [last, waits] = [run.seq, false];
  const events = actor.service.runs.follow(run, 0, signal);
  for (let step = await events.next(); ; step = await events.next()) {
    if (step.done) {
      const { seq = last, updatedAt = Date.now() } = step.value.record ?? {};
      return yield lifecycle({ seq: seq + 1, at: updatedAt }, endOf(actor, step.value, waits));
    }
    const { seq, name } = step.value;
    last = seq;
    if (name === "metadata") yield lifecycle(step.value, { event: "running" });
    else
      for (const [part, [method, params]] of translate(run, step.value).entries()) {
        waits ||= method === "input.requested";
        yield make(step.value, method, params, part);
      }
  }
}

/** Of a run that was started with stream modes, subscribers get the states and the interrupts. */
function translate({ format }: RunRecord, event: RunEvent): [string, Omit<ThreadEvent["params"], "timestamp">][] {
  const [method = "", ...namespace] = event.name.split("|");
  if (format === "modes" && method !== "values") return [];
  const data = JSON.parse(event.data);
  if (method === "updates") return [[method, { namespace, node: data.node, data: data.values }]];
  const interrupts: Interrupt[] | undefined = method === "values" ? data?.__interrupt__ : undefined;
  return interrupts
    ? interrupts.map(({ id, value }) => ["input.requested", { namespace, data: { interrupt_id: id, payload: value } }])
    : [[method, { namespace, data }]];
}

function endOf(actor: Actor, outcome: RunOutcome, waits: boolean): Fields {
  const { record } = outcome;
  if (record?.status === "success") return { event: waits ? "interrupted" : "completed" };
  if (record?.status !== "error") return { event: "interrupted" };
  const { message: _, ...details } = record.failure ?? {};
  return { ...details, event: "failed", error: failureMessage(actor, outcome) };
}
