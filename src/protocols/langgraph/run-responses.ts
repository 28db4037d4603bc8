import { abortError, codeOf, MnemographError } from "../../errors.js";
import { reportFailure, statusOf } from "../../server/http/errors.js";
import type { Call } from "../../server/http/route.js";
import type { Sink } from "../../server/http/sink.js";
import { dataLine, SERVER_SENT_EVENTS, stream } from "../../server/http/streams.js";
import type { LiveRun } from "../../server/runs/live-run.js";
import type { RunEvent, RunOutcome, RunPlan, RunRef } from "../../server/runs/record.js";
import type { Order } from "./admit.js";
import { failureMessage } from "./failures.js";
import { errorData } from "./perform.js";
import { stateOf } from "./threads.js";
import { toWireText } from "./wire.js";

/** A wait that lasts longer than this begins its answer, so that no proxy takes the connection for idle. */
const QUIET_WAIT_MS = 15_000;

/** A run to start, or one to join. */
export type Source =
  | { plan: RunPlan; order: Order }
  | { plan: RunPlan; after: number; cancelOnDisconnect: boolean; wants?(name: string): boolean };

/** Where the SDK finds a run again, relative to the server's URL. */
export function pathOf({ tenant }: Call, { id, threadId, temporary }: RunPlan): string {
  return temporary ? `/runs/${id}` : `/threads/${encodeURIComponent(tenant.visible(threadId) ?? "")}/runs/${id}`;
}

/** Gives a run's events to `sink`. `begun` is called once the run is accepted. */
async function read(call: Call, source: Source, sink: Sink<RunEvent>, begun: () => void): Promise<RunOutcome> {
  const { runs } = call.service;
  const { signal } = call.controller;
  const { plan } = source;
  const starts = "order" in source;
  const live = starts ? (await runs.start(plan, source.order, plan.tied ? sink : undefined)).live : undefined;
  // A run that rejects may yet find the thread taken by a chat, and that should be a plain error too.
  if (!(starts && plan.tied && plan.strategy === "reject")) begun();
  if (live && plan.tied) return tie(call, plan, live);
  try {
    const events = runs.follow(plan, starts ? 0 : source.after, signal, live);
    for (let step = await events.next(); ; step = await events.next()) {
      if (step.done) return step.value;
      if (starts || (source.wants?.(step.value.name) ?? true)) sink.send(step.value);
      await sink.behind();
    }
  } catch (error) {
    if (!starts && source.cancelOnDisconnect && codeOf(error) === "cancelled") await runs.cancel(plan, "interrupt");
    throw error;
  }
}

function tie({ service, controller: { signal } }: Call, ref: RunRef, live: LiveRun): Promise<RunOutcome> {
  const stop = (): void => live.controller.abort(abortError(signal));
  signal.addEventListener("abort", stop);
  if (signal.aborted) stop();
  return service.runs.outcome(ref, new AbortController().signal, live);
}

function failureOf(call: Call, outcome: RunOutcome): object | undefined {
  const failure = outcome.record?.failure;
  return failure && { ...failure, message: failureMessage(call, outcome) };
}

/** Answers with a run's events. */
export function streamRun(call: Call, source: Source): Promise<Response> {
  const { plan } = source;
  const path = pathOf(call, plan);
  // A stream that cannot be rejoined has no ids and no `end`, and whatever stops its run is its last event.
  const isPlain = "order" in source && !plan.keepsEvents;
  const frame = ({ seq, name, data }: RunEvent): string =>
    `${isPlain ? "" : `id: ${seq}\n`}event: ${name.replace(/[\r\n]/g, " ")}\ndata: ${data}\n\n`;
  const format = {
    headers: {
      ...SERVER_SENT_EVENTS.headers,
      "content-location": path,
      ...(!isPlain && { location: `${path}/stream` }),
    },
    heartbeat: SERVER_SENT_EVENTS.heartbeat,
    encode: (event: RunEvent | undefined) => (event ? frame(event) : ": accepted\n\n"),
    failure: (event: Parameters<typeof errorData>[0]) => `event: error\n${dataLine(errorData(event))}`,
  };
  return stream<RunEvent | undefined>(call, format, async (sink) => {
    let outcome: RunOutcome;
    try {
      outcome = await read(call, source, sink, () => sink.send(undefined));
    } catch (error) {
      // Without `end`, the SDK connects again, and another server takes up the stream.
      if (call.service.runs.closing && !isPlain) return sink.send(undefined);
      throw error;
    }
    const { record, error } = outcome;
    if (error !== undefined && (isPlain || !record)) throw error;
    if (isPlain) return;
    const send = (offset: number, name: string, data: object): void =>
      sink.send({ seq: (record?.seq ?? 0) + offset, at: Date.now(), name, data: toWireText(call.tenant, data) });
    const failure = failureOf(call, outcome);
    if (failure) send(1, "error", failure);
    send(2, "end", { run_id: plan.id, status: record?.status ?? "interrupted" });
  });
}

/** Answers with a run's last state. With `throws`, a run that fails soon is an HTTP error; else it gives `__error__`. */
export function awaitRun(call: Call, source: Source, { throws }: { throws: boolean }): Promise<Response> {
  const { plan } = source;
  const format = {
    headers: { "content-type": "application/json", "content-location": pathOf(call, plan) },
    heartbeat: "\n",
    encode: (text: string) => text,
    failure: (event: Parameters<typeof errorData>[0]) => JSON.stringify({ __error__: errorData(event) }),
  };
  return stream<string>(call, format, async (sink) => {
    let values: string | undefined;
    let interrupts: unknown[] | undefined;
    const send = ({ name, data }: RunEvent): void => {
      if (name !== "values") return;
      if (data.startsWith('{"__interrupt__":')) interrupts = [...(interrupts ?? []), ...JSON.parse(data).__interrupt__];
      else values = data;
    };
    const timer = setTimeout(() => sink.send("\n"), QUIET_WAIT_MS);
    const outcome = await read(call, source, { send, behind: () => undefined }, () => {}).finally(() =>
      clearTimeout(timer),
    );
    const failure = failureOf(call, outcome);
    if (throws && outcome.error !== undefined) throw outcome.error;
    // A run that keeps its events has reported its own failure.
    if (outcome.error !== undefined && !plan.keepsEvents && statusOf(outcome.error) >= 500)
      reportFailure(call.service, plan.id, outcome.error);
    if (failure) return sink.send(toWireText(call.tenant, { __error__: failure }));
    if (!outcome.record) throw new MnemographError("not_found", "The run or its thread was deleted.");
    if (values !== undefined && plan.format === "modes")
      return sink.send(interrupts ? JSON.stringify({ ...JSON.parse(values), __interrupt__: interrupts }) : values);
    sink.send(toWireText(call.tenant, await lastValues(call, plan)));
  });
}

/** For a run whose events hold no state, or are no longer kept. */
async function lastValues(call: Call, { threadId, temporary, tied }: RunPlan): Promise<unknown> {
  if (temporary && tied) return {};
  const { values, tasks } = await stateOf(call, await call.tenant.thread(call.tenant.visible(threadId) as string));
  const interrupts = tasks.flatMap((task) => task.interrupts);
  return interrupts.length > 0 ? { ...values, __interrupt__: interrupts } : values;
}
