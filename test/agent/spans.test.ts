import { context, trace } from "@opentelemetry/api";
import { AsyncLocalStorageContextManager } from "@opentelemetry/context-async-hooks";
import { BasicTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } from "@opentelemetry/sdk-trace-base";
import { expect, it } from "vitest";
import { call, collect, makeTool, on, say, testAgent } from "./support.js";

it("traces a run with its model and tool calls, without content or the user's id", async () => {
  const exporter = new InMemorySpanExporter();
  trace.setGlobalTracerProvider(new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }));
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  const broken = makeTool("look", () => Promise.reject(new Error("secret failure")));
  const { agent } = await testAgent([call("look", { path: "secret" }), "A secret reply"], { tools: [broken] });
  await collect(agent.stream(say("A secret question"), on("t", "secret@example.com")));

  const spans = exporter.getFinishedSpans();
  const run = spans.find(({ name }) => name === "mnemograph.run");
  const children = spans.filter((span) => span.parentSpanContext?.spanId === run.spanContext().spanId);
  expect(children.map(({ name }) => name.split(".")[1]).filter((name) => name !== "storage")).toEqual(
    expect.arrayContaining(["context", "model", "tool", "record"]),
  );
  expect(run.attributes).toMatchObject({
    "user.hash": expect.stringMatching(/^\w{16}$/),
    "mnemograph.stop_reason": "done",
  });
  expect(children.find(({ name }) => name === "mnemograph.tool").attributes).toMatchObject({
    "gen_ai.tool.name": "look",
    "error.type": "internal",
  });
  expect(JSON.stringify(spans.map(({ attributes, events, status }) => [attributes, events, status]))).not.toContain(
    "secret",
  );
});
