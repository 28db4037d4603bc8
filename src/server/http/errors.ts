import { z } from "zod";
import { codeOf, type ErrorCode, MnemographError } from "../../errors.js";
import { maskSecrets } from "../../memory/secrets/index.js";
import type { Actor } from "../access/permissions.js";
import { needsCredentials } from "../access/settings.js";
import type { Service } from "../service.js";

const LONGEST_QUOTE = 2000;

/** A refusal whose status does not follow from its code. */
export class HttpError extends MnemographError {
  constructor(
    readonly status: number,
    code: ErrorCode,
    message: string,
    retryAfterMs?: number,
  ) {
    super(code, message, { retryAfterMs });
  }
}

/** The operator's own code ended a run. What it threw may say anything, so that is kept apart as the cause. */
export class GraphFailure extends MnemographError {
  constructor(
    readonly origin: "node" | "tool",
    cause: unknown,
    node?: string,
  ) {
    const failed = node === undefined ? "The graph failed." : `The node ${JSON.stringify(node)} failed.`;
    super("internal", origin === "tool" ? "A tool failed, and its graph did not handle the error." : failed, { cause });
  }
}

export function unauthorized(message: string): HttpError {
  return new HttpError(401, "auth", message);
}

export function tooLarge(what: string, limit: number): HttpError {
  return new HttpError(413, "resource_exhausted", `${what} is larger than the limit of ${limit} bytes.`);
}

const STATUS: Record<ErrorCode, number> = {
  bad_request: 422,
  auth: 403,
  not_found: 404,
  conflict: 409,
  resource_exhausted: 413,
  context_overflow: 413,
  transient_network: 502,
  unavailable: 503,
  not_supported: 422,
  deadline_exceeded: 504,
  cancelled: 499,
  invalid_output: 502,
  corrupt_data: 500,
  internal: 500,
};

export function statusOf(error: unknown): number {
  if (error instanceof HttpError) return error.status;
  const code = codeOf(error);
  return code === "resource_exhausted" && (error as MnemographError).retryable ? 429 : STATUS[code];
}

/** Only our own errors are known to hold no content or key. */
export function messageOf(error: unknown): string {
  return MnemographError.isInstance(error) ? error.message : "The request failed inside the server.";
}

/** What this caller is told of an error. */
export function messageFor(actor: Actor, error: unknown): string {
  const message = actor.tenant.presentMessage(messageOf(error));
  return error instanceof GraphFailure && isTold(actor, error.origin) ? `${message} ${quote(error.cause)}` : message;
}

/** Whether the caller may read what the operator's code threw. A server without credentials has only its operator as a client. */
export function isTold({ service: { settings }, tenant }: Actor, origin: GraphFailure["origin"]): boolean {
  return (
    settings.errorMessages?.includes(tenant.endUser === undefined ? "keys" : "endUsers") ??
    (origin === "node" && !needsCredentials(settings))
  );
}

/** For the operator's log. Of an error that is not ours, only its kind and where it was thrown, unless they opt in. */
export function reportFailure({ warn, settings }: Service, requestId: string, error: unknown): void {
  const isGraphs = error instanceof GraphFailure;
  const thrown = isGraphs ? error.cause : error;
  const { name = "Error", message = "", stack = "" } = thrown instanceof Error ? thrown : {};
  const place = /^\s+(at .*)$/m.exec(stack.replace(message, ""))?.[1] ?? "at an unknown place";
  const words = settings.errorMessages?.includes("log")
    ? JSON.stringify(quote(thrown))
    : 'To log its message, list "log" in errorMessages.';
  const cause = MnemographError.isInstance(thrown) ? message : `${name} ${place}. ${words}`;
  warn({ code: codeOf(error), message: `Request ${requestId} failed: ${isGraphs ? `${error.message} ` : ""}${cause}` });
}

/** The message of a foreign error, with its secrets masked. */
export function quote(thrown: unknown): string {
  const message = typeof thrown === "string" ? thrown : Object(thrown).message;
  return typeof message === "string" ? maskSecrets(message).slice(0, LONGEST_QUOTE) : "It gave no message.";
}

export const errorEnvelope = z
  .object({ data: z.null(), status: z.literal("error"), code: z.string(), message: z.string(), requestId: z.string() })
  .meta({ id: "Error" });

export function errorResponse(error: unknown, requestId: string, message = messageOf(error)): Response {
  const status = statusOf(error);
  const headers: Record<string, string> = { "x-request-id": requestId };
  const retryAfterMs = MnemographError.isInstance(error) ? error.retryAfterMs : undefined;
  if (retryAfterMs !== undefined || status === 429 || status === 503)
    headers["retry-after"] = String(Math.max(1, Math.ceil((retryAfterMs ?? 0) / 1000)));
  if (status === 405) headers.allow = "POST";
  if (status === 401) headers["www-authenticate"] = "Bearer";
  const body: z.infer<typeof errorEnvelope> = { data: null, status: "error", code: codeOf(error), message, requestId };
  return Response.json(body, { status, headers });
}

const STREAM_CODES = [
  "rate_limit",
  "context_overflow",
  "tool_error",
  "timeout",
  "provider_error",
  "auth_error",
  "graph_error",
] as const;

const FAILURE_CODE = { node: "graph_error", tool: "tool_error" } as const;

const STREAM_CODE: Partial<Record<ErrorCode, (typeof STREAM_CODES)[number]>> = {
  resource_exhausted: "rate_limit",
  context_overflow: "context_overflow",
  deadline_exceeded: "timeout",
  auth: "auth_error",
};

export const errorEvent = z.object({
  type: z.literal("error"),
  code: z.enum(STREAM_CODES),
  cause: z.string().describe("The library's own, finer code."),
  error: z.string(),
  retryAfterMs: z.number().optional(),
  requestId: z.string(),
});

export type ErrorEvent = z.infer<typeof errorEvent>;

export function toErrorEvent(error: unknown, requestId: string, message = messageOf(error)): ErrorEvent {
  const cause = codeOf(error);
  const retryAfterMs = MnemographError.isInstance(error) ? error.retryAfterMs : undefined;
  return {
    type: "error",
    code: error instanceof GraphFailure ? FAILURE_CODE[error.origin] : (STREAM_CODE[cause] ?? "provider_error"),
    cause,
    error: message,
    retryAfterMs,
    requestId,
  };
}
