import { createHash, createHmac } from "node:crypto";
import { createRequire } from "node:module";
import type { Attributes, Histogram, MeterProvider, Span } from "@opentelemetry/api";
import { codeOf } from "./errors.js";

const SCOPE = "mnemograph";
const SECONDS = [0.0001, 0.0005, 0.001, 0.005, 0.01, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300];
const TOKENS = Array.from({ length: 11 }, (_, power) => 4 ** power);

type Api = typeof import("@opentelemetry/api");

/** Where every copy of the API keeps what an SDK registers. */
const REGISTRY = Symbol.for("opentelemetry.js.api.1");
let loadedApi: Api | null | undefined;

/** The API, once an SDK is registered. Loading it takes a third of this package's start-up, so it waits until then. */
function api(): Api | undefined {
  if (loadedApi === undefined && REGISTRY in globalThis) {
    try {
      loadedApi = createRequire(import.meta.url)("@opentelemetry/api") as Api;
    } catch {
      loadedApi = null;
      process.emitWarning("Mnemograph sends no telemetry: @opentelemetry/api cannot be found from its files.");
    }
  }
  return loadedApi ?? undefined;
}

interface Instruments {
  duration: Histogram;
  tokens: Histogram;
}

const instrumentsByProvider = new WeakMap<MeterProvider, Instruments>();

// Looked up per call: the API has no proxy meter, and an SDK may be registered after this module loads.
function instruments(): Instruments | undefined {
  const provider = api()?.metrics.getMeterProvider();
  if (!provider) return undefined;
  let found = instrumentsByProvider.get(provider);
  if (!found) {
    const histogram = (name: string, unit: string, explicitBucketBoundaries: number[]): Histogram =>
      provider.getMeter(SCOPE).createHistogram(name, { unit, advice: { explicitBucketBoundaries } });
    found = {
      duration: histogram("mnemograph.operation.duration", "s", SECONDS),
      tokens: histogram("gen_ai.client.token.usage", "{token}", TOKENS),
    };
    instrumentsByProvider.set(provider, found);
  }
  return found;
}

/** Whether an SDK is registered. Without one, a hot path can skip its span altogether. */
export function isObserved(): boolean {
  return api() !== undefined;
}

/** A timed span for work that is not one promise, such as a stream. Attributes must hold no content. */
export class Operation {
  readonly span: Span | undefined;
  private readonly started = performance.now();
  private readonly labels: Attributes;

  constructor(name: string, attributes: Attributes) {
    this.span = api()?.trace.getTracer(SCOPE).startSpan(`${SCOPE}.${name}`, { attributes });
    this.labels = { "mnemograph.operation": name };
  }

  /** Spans that `work` starts become children of this one. */
  within<T>(work: () => T): T {
    if (!this.span) return work();
    const { context, trace } = api() as Api;
    return context.with(trace.setSpan(context.active(), this.span), work);
  }

  /** A failure is reported by its code alone. */
  fail(error: unknown): void {
    this.labels["error.type"] = codeOf(error);
    this.span?.setAttribute("error.type", codeOf(error)).setStatus({ code: (api() as Api).SpanStatusCode.ERROR });
  }

  end(): void {
    instruments()?.duration.record((performance.now() - this.started) / 1000, this.labels);
    this.span?.end();
  }
}

interface Annotated {
  setAttribute(key: string, value: string | number): unknown;
}

const UNOBSERVED: Annotated = { setAttribute: () => undefined };

/** Runs `work` in a span and times it. Attributes must hold no content. */
export async function traced<T>(
  name: string,
  attributes: Attributes,
  work: (span: Annotated) => Promise<T>,
): Promise<T> {
  const operation = new Operation(name, attributes);
  try {
    return await operation.within(() => work(operation.span ?? UNOBSERVED));
  } catch (error) {
    operation.fail(error);
    throw error;
  } finally {
    operation.end();
  }
}

/** Counts a model call's tokens, on its span and as a metric. */
export function recordTokens(
  span: Annotated | undefined,
  model: Attributes,
  usage?: { input_tokens: number; output_tokens: number },
): void {
  for (const type of ["input", "output"] as const) {
    const count = usage?.[`${type}_tokens`];
    if (count === undefined) continue;
    span?.setAttribute(`gen_ai.usage.${type}_tokens`, count);
    instruments()?.tokens.record(count, { ...model, "gen_ai.token.type": type });
  }
}

/** The only form in which a user id may reach telemetry. With a key, a guessed id cannot be confirmed by hashing it. */
export function userAttribute(userId: string | undefined): Attributes {
  if (userId === undefined) return {};
  const key = process.env.MNEMOGRAPH_TELEMETRY_KEY;
  const hash = key ? createHmac("sha256", key) : createHash("sha256");
  return { "user.hash": hash.update(userId).digest("hex").slice(0, 16) };
}
