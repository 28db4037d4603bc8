import { metrics, trace } from "@opentelemetry/api";
import { MeterProvider } from "@opentelemetry/sdk-metrics";
import { BasicTracerProvider } from "@opentelemetry/sdk-trace-base";
import { openFullStorage } from "../src/storage/open.js";
import type { Storage } from "../src/storage/port/index.js";
import { tracedStorage } from "../src/storage/traced.js";
import { machine, median, rounded, timed } from "./support/measure.js";

const CALLS = 20_000;
const ROUNDS = 9;

/** Microseconds for the cheapest storage call, so that the wrapper's share is as large as it can be. */
async function perCall(storage: Storage): Promise<number> {
  const elapsed = await timed(async () => {
    for (let call = 0; call < CALLS; call++) await storage.threads.getThread("missing");
  });
  return (elapsed * 1000) / CALLS;
}

const bare = await openFullStorage(":memory:", {}, {});
const wrapped = tracedStorage(bare);

async function compare(sdk: string): Promise<object> {
  const [without, within]: [number[], number[]] = [[], []];
  for (let round = 0; round < ROUNDS; round++) {
    without.push(await perCall(bare));
    within.push(await perCall(wrapped));
  }
  return { sdk, "bare µs": rounded(median(without)), "traced µs": rounded(median(within)) };
}

const rows = [await compare("none")];
trace.setGlobalTracerProvider(new BasicTracerProvider());
metrics.setGlobalMeterProvider(new MeterProvider());
rows.push(await compare("registered, no exporter"));
console.log(machine());
console.table(rows);
await bare.close();
