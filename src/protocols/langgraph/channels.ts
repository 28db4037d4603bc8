import type { ProtocolEvent } from "@langchain/langgraph/stream";
import type { Interrupt } from "../../server/chat/pending.js";
import { TASK_FAILED } from "./failures.js";
import { type GraphRun, withoutSecrets } from "./modes.js";

type Fields = Record<string, unknown>;

const INTERRUPT_ID = /^[0-9a-f]{32}$/;

/** The ids of the interrupts that a resume value answers, if it is a map of them. */
export function answeredBy(resume: unknown): string[] {
  const ids = typeof resume === "object" && resume !== null ? Object.keys(resume) : [];
  return ids.every((id) => INTERRUPT_ID.test(id)) ? ids.sort() : [];
}

/**
 * Runs a graph for the thread protocol. LangGraph itself makes the events, with those of the graph's own stream
 * transformers. The run's start and end are not among them, since they follow from its record.
 */
export async function streamChannels({ graph, input, config, order, emit }: GraphRun): Promise<void> {
  const answered = answeredBy(order.command?.resume);
  if (answered.length > 0) emit("input.answered", { interrupt_ids: answered });
  const asked = new Set<string | undefined>();
  const events = await graph.streamEvents(input as never, { ...config, version: "v3" });
  for await (const { method, params } of events as AsyncIterable<ProtocolEvent>) {
    const data = params.data as Fields;
    const send = (name: string, value: unknown): Promise<void> | undefined =>
      emit([name, ...params.namespace].join("|"), value);
    const ask = (interrupts: unknown = []): void => {
      for (const { id, value } of interrupts as Interrupt[]) {
        if (!asked.has(id) && id !== undefined) send("input.requested", { interrupt_id: id, payload: value });
        asked.add(id);
      }
    };
    if (method === "values") {
      const { __interrupt__: interrupts, ...values } = Object(data);
      ask(interrupts);
      if (interrupts === undefined) await send(method, data);
      else if (Object.keys(values).length > 0) await send(method, values);
    } else if (method === "updates") {
      if (data.node === "__interrupt__") ask(data.values);
      else await send(method, data);
    } else if (method === "lifecycle") {
      if (params.namespace.length > 0) await send(method, data.error ? { ...data, error: TASK_FAILED } : data);
    } else if (method === "messages" || method === "tools") {
      await send(method, /^(tool-)?error$/.test(String(data.event)) ? { ...data, message: TASK_FAILED } : data);
    } else if (method === "tasks") await send(method, withoutSecrets(method, data));
    else if (method === "checkpoints" || method === "custom") await send(method, data);
    else if (method !== "debug") await send("custom", { name: method.replace(/^custom:/, ""), payload: data });
  }
}
