import { z } from "zod";
import { codeOf, type ErrorCode, MnemographError, type Warn } from "../../errors.js";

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

/** A tool's error ended a run. Its own message may hold anything, so it is not passed on. */
export class ToolFailure extends MnemographError {
  constructor() {
    super("internal", "A tool failed, and its graph did not handle the error.");
  }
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

/** For the operator's log. Of an error that is not ours, only its kind and where it was thrown. */
export function reportFailure(warn: Warn, requestId: string, error: unknown): void {
  const { name = "Error", message = "", stack = "" } = error instanceof Error ? error : {};
  const place = /^\s+(at .*)$/m.exec(stack.replace(message, ""))?.[1] ?? "at an unknown place";
  const cause = MnemographError.isInstance(error) ? message : `${name} ${place}`;
  warn({ code: codeOf(error), message: `Request ${requestId} failed: ${cause}` });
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
] as const;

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
    code: error instanceof ToolFailure ? "tool_error" : (STREAM_CODE[cause] ?? "provider_error"),
    cause,
    error: message,
    retryAfterMs,
    requestId,
  };
}
