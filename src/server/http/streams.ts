import { codeOf } from "../../errors.js";
import { type ErrorEvent, messageFor, reportFailure, toErrorEvent } from "./errors.js";
import type { Call } from "./route.js";
import { HIGH_WATER_BYTES, type Sink, Valve } from "./sink.js";

const HEARTBEAT_MS = 15_000;

export interface StreamFormat<Event> {
  headers: Record<string, string>;
  encode(event: Event): string;
  /** The last words of a stream that fails. Without them the connection is cut, so that the client can tell. */
  failure?(event: ErrorEvent): string;
  heartbeat?: string;
}

/** JSON on one line, also for readers that break lines at more than \n. */
export function dataLine(data: unknown): string {
  const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return `data: ${JSON.stringify(data ?? null).replace(/[\u0085\u2028\u2029]/g, escaped)}\n\n`;
}

export const SERVER_SENT_EVENTS: StreamFormat<unknown> = {
  headers: { "content-type": "text/event-stream", "x-accel-buffering": "no" },
  encode: dataLine,
  failure: dataLine,
  heartbeat: ": waiting\n\n",
};

/** The event for an error that ends a stream. One that the operator should know of is reported too. */
export function failureEvent(call: Call, error: unknown): ErrorEvent {
  const { signal } = call.controller;
  const cause = signal.aborted && codeOf(signal.reason) !== "internal" ? signal.reason : error;
  if (!signal.aborted && ["internal", "corrupt_data"].includes(codeOf(error)))
    reportFailure(call.service, call.requestId, error);
  return toErrorEvent(cause, call.requestId, messageFor(call, cause));
}

/** Answers with what `produce` sends. The response starts at its first event, so an earlier error is a plain one. */
export function stream<Event>(
  call: Call,
  format: StreamFormat<NoInfer<Event>>,
  produce: (sink: Sink<Event>) => Promise<void>,
): Promise<Response> {
  const { controller, service } = call;
  return new Promise((respond, refuse) => {
    let queue: ReadableStreamDefaultController<Uint8Array>;
    let state: "waiting" | "open" | "closed" = "waiting";
    let heartbeat: NodeJS.Timeout | undefined;
    const close = (end?: () => void): void => {
      if (state !== "closed") end?.();
      state = "closed";
      clearInterval(heartbeat);
    };
    const cut = (): void => close(call.disconnect ?? (() => queue.error(new Error("The stream was cut short."))));
    const valve = new Valve(controller, service.settings.limits.slowClientMs, cut);
    const body = new ReadableStream<Uint8Array>(
      {
        start: (opened) => {
          queue = opened;
        },
        pull: () => valve.open(),
        cancel: () => {
          close();
          controller.abort();
        },
      },
      new ByteLengthQueuingStrategy({ highWaterMark: HIGH_WATER_BYTES }),
    );
    const write = (text: string): void => {
      if (state === "closed") return;
      if (text !== "") queue.enqueue(Buffer.from(text));
      if (state === "open") return;
      state = "open";
      if (format.heartbeat) heartbeat = setInterval(write, HEARTBEAT_MS, format.heartbeat);
      respond(new Response(body, { headers: format.headers }));
    };
    const produced = produce({
      send: (event) => write(format.encode(event)),
      behind: () => (state === "open" && (queue.desiredSize ?? 0) <= 0 ? valve.wait() : undefined),
    }).then(
      () => write(""),
      (error: unknown) => {
        if (state === "waiting") return refuse(error);
        const event = failureEvent(call, error);
        return format.failure ? write(format.failure(event)) : cut();
      },
    );
    const ended = produced.finally(() => {
      close(() => queue.close());
      valve.open();
    });
    void service.activity.track(ended, controller);
  });
}
