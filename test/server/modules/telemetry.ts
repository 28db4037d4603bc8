import { writeFileSync } from "node:fs";
import { trace } from "@opentelemetry/api";
import { BasicTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } from "@opentelemetry/sdk-trace-base";

const exporter = new InMemorySpanExporter();
trace.setGlobalTracerProvider(new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }));

export function shutdown() {
  writeFileSync(process.env.SPANS_FILE, JSON.stringify(exporter.getFinishedSpans().map((span) => span.attributes)));
}
