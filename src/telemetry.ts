import { createHash } from "node:crypto";
import {
  type Attributes,
  type Histogram,
  type MeterProvider,
  metrics,
  SpanStatusCode,
  trace,
} from "@opentelemetry/api";
import { codeOf } from "./errors.js";

const SCOPE = "mnemograph";
const durations = new WeakMap<MeterProvider, Histogram>();

// Looked up per call: the API has no proxy meter, and an SDK may be registered after this module loads.
function durationHistogram(): Histogram {
  const provider = metrics.getMeterProvider();
  let histogram = durations.get(provider);
  if (!histogram) {
    histogram = provider.getMeter(SCOPE).createHistogram("mnemograph.operation.duration", { unit: "s" });
    durations.set(provider, histogram);
  }
  return histogram;
}

/** Runs `work` in a span and times it. Attributes must hold no content; a failure is reported by its code alone. */
export function traced<T>(operation: string, attributes: Attributes, work: () => Promise<T>): Promise<T> {
  return trace.getTracer(SCOPE).startActiveSpan(`${SCOPE}.${operation}`, { attributes }, async (span) => {
    const started = performance.now();
    const labels: Attributes = { "mnemograph.operation": operation };
    try {
      return await work();
    } catch (error) {
      labels["error.type"] = codeOf(error);
      span.setAttribute("error.type", codeOf(error)).setStatus({ code: SpanStatusCode.ERROR });
      throw error;
    } finally {
      durationHistogram().record((performance.now() - started) / 1000, labels);
      span.end();
    }
  });
}

/** The only form in which a user id may reach telemetry. */
export function userAttribute(userId: string | undefined): Attributes {
  return userId === undefined ? {} : { "user.hash": createHash("sha256").update(userId).digest("hex").slice(0, 16) };
}
