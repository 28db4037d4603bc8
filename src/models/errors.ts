import { abortError, type ErrorCode, MnemographError } from "../errors.js";

/** The fields by which the providers' clients describe a failure. */
interface Failure {
  name?: unknown;
  message?: unknown;
  code?: unknown;
  type?: unknown;
  param?: unknown;
  status?: unknown;
  statusCode?: unknown;
  status_code?: unknown;
  headers?: unknown;
  response?: unknown;
  error?: unknown;
  cause?: unknown;
}

interface Verdict {
  code: ErrorCode;
  reason: string;
  retryable?: boolean;
}

export interface FailureContext {
  /** Such as "openai:gpt-4o-mini". */
  model?: string;
  /** The response's headers, for clients that drop them. */
  headers?: Headers;
  /** The verdict on an error that is not recognised. */
  otherwise?: Verdict;
}

const OVERFLOW =
  /ContextOverflow|context[_ ](length|window|size)|(prompt|input) is too long|input token count.{0,40} exceeds/i;
const NO_QUOTA = /insufficient_quota|credit balance|usage limit/i;
const BAD_KEY = /API[_ ]key[_ ](not valid|invalid|expired)|invalid[_ ](x-)?api[_ -]key|authentication_|not logged in/i;
const NETWORK_CODE =
  /\b(ECONN(REFUSED|RESET|ABORTED)|EPIPE|ETIMEDOUT|ENOTFOUND|EAI_AGAIN|E(HOST|NET)UNREACH|UND_ERR_\w+)/;
const NETWORK_TEXT =
  /fetch failed|connection error|terminated|socket hang up|premature close|(reading from the|parse) stream|not receive done/i;
/** Only codes and parameter names known to be the provider's own words are repeated. */
const KNOWN_WORD =
  /^(model(_not_found)?|messages|tools|tool_choice|response_format|temperature|top_[pk]|stop|seed|max_(completion_)?tokens|(frequency|presence)_penalty|dimensions|unsupported_(parameter|value)|content_(filter|policy_violation))$/;

const RATE_LIMITED: Verdict = { code: "resource_exhausted", reason: "the rate limit was reached", retryable: true };
const REFUSED_KEY: Verdict = { code: "auth", reason: "the credentials were refused" };
const OUT_OF_QUOTA: Verdict = { code: "resource_exhausted", reason: "the account's quota or credit is used up" };
const TOO_LONG: Verdict = { code: "context_overflow", reason: "the request does not fit the context window" };
const TIMED_OUT: Verdict = { code: "deadline_exceeded", reason: "the request timed out", retryable: true };
const UNAVAILABLE: Verdict = { code: "unavailable", reason: "the provider is overloaded or failing" };

const BY_STATUS: Record<number, Verdict> = {
  401: REFUSED_KEY,
  402: OUT_OF_QUOTA,
  403: REFUSED_KEY,
  404: { code: "not_found", reason: "there is no such model or endpoint; check the model's name and baseUrl" },
  408: TIMED_OUT,
  409: { code: "conflict", reason: "the request clashed with another", retryable: true },
  413: TOO_LONG,
  429: RATE_LIMITED,
  501: { code: "not_supported", reason: "the provider does not implement this" },
};

/**
 * Any provider's error in our taxonomy. Providers quote prompts and keys in their messages,
 * so the original is only read: it is neither repeated nor kept as the cause.
 */
export function toModelError(error: unknown, signal?: AbortSignal, context: FailureContext = {}): MnemographError {
  if (signal?.aborted) return abortError(signal);
  if (MnemographError.isInstance(error)) return error;
  const chain = failuresIn(error);
  const text = chain
    .flatMap(({ name, code, type, message, constructor: made }) => [made?.name, name, code, type, message])
    .filter((part) => typeof part === "string")
    .map((part) => part.slice(0, 4000))
    .join("\n");
  const status = chain
    .flatMap((failure) => [failure.status, failure.statusCode, failure.status_code])
    .find((value): value is number => typeof value === "number" && value >= 400 && value < 600);
  const verdict = status === undefined ? judgeText(text) : judgeStatus(status, text);
  const { code, reason, retryable } = verdict ?? context.otherwise ?? unrecognised(error);
  const details = [
    status && `HTTP ${status}`,
    status === undefined && NETWORK_CODE.exec(text)?.[0],
    ...chain
      .flatMap(({ code, param }) => [code, param])
      .filter((word) => typeof word === "string" && KNOWN_WORD.test(word)),
  ].filter(Boolean);
  const subject = context.model ? `The model ${context.model}` : "The model";
  const suffix = details.length > 0 ? ` (${[...new Set(details)].join(", ")})` : "";
  return new MnemographError(code, `${subject} failed: ${reason}${suffix}.`, {
    retryable,
    retryAfterMs: retryAfter([context.headers, ...chain.map(({ headers }) => headers)], text),
  });
}

function failuresIn(error: unknown, depth = 0): Failure[] {
  if (typeof error !== "object" || error === null || depth > 4) return [];
  const failure: Failure = error;
  return [failure, ...[failure.error, failure.response, failure.cause].flatMap((next) => failuresIn(next, depth + 1))];
}

function judgeStatus(status: number, text: string): Verdict {
  if (NO_QUOTA.test(text)) return OUT_OF_QUOTA;
  const known = BY_STATUS[status];
  if (known) return known;
  if (OVERFLOW.test(text)) return TOO_LONG;
  if (status >= 500) return UNAVAILABLE;
  if (BAD_KEY.test(text)) return REFUSED_KEY;
  if (/does not support/i.test(text)) return { code: "not_supported", reason: "it lacks a feature that was asked for" };
  return { code: "bad_request", reason: "the provider refused the request" };
}

function judgeText(text: string): Verdict | undefined {
  if (/TimeoutError/.test(text)) return TIMED_OUT;
  if (/AbortError/.test(text)) return { code: "cancelled", reason: "the call was cancelled" };
  if (OVERFLOW.test(text)) return TOO_LONG;
  if (NO_QUOTA.test(text)) return OUT_OF_QUOTA;
  if (/rate[_ ]?limit|too many requests|\b429\b/i.test(text)) return RATE_LIMITED;
  if (BAD_KEY.test(text)) return REFUSED_KEY;
  if (/overloaded|server_error|api_error/i.test(text)) return UNAVAILABLE;
  if (/EmptyContentError|ContentFilter|ModelRefusal/.test(text)) {
    return { code: "invalid_output", reason: "the provider withheld the reply" };
  }
  if (NETWORK_CODE.test(text) || NETWORK_TEXT.test(text)) {
    return { code: "transient_network", reason: "the connection could not be made, or broke" };
  }
  return undefined;
}

function unrecognised(error: unknown): Verdict {
  const kind = error instanceof Error ? error.constructor.name : typeof error;
  return { code: "internal", reason: `it threw ${kind}, which a handleLLMError callback can inspect` };
}

function retryAfter(sources: unknown[], text: string): number | undefined {
  const header = (name: string): string =>
    String(sources.map((source) => Object(source).get?.(name) ?? Object(source)[name]).find(Boolean) ?? "").trim();
  const after = header("retry-after");
  const waits = [
    Number(header("retry-after-ms") || Number.NaN),
    Number(after || Number.NaN) * 1000,
    /^[A-Za-z]/.test(after) ? Math.max(0, Date.parse(after) - Date.now()) : Number.NaN,
    // Gemini states the wait in the error's details.
    Number(/"retryDelay":\s*"([\d.]+)s"/.exec(text)?.[1]) * 1000,
  ];
  const wait = waits.find((value) => Number.isFinite(value) && value >= 0);
  return wait === undefined ? undefined : Math.ceil(wait);
}
