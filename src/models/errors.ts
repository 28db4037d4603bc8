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

export interface Quoting {
  /** Whether the provider's own text is repeated. Undefined leaves it to the environment. */
  wanted?: boolean;
  /** Masked in that text. */
  secrets?: string[];
}

export interface FailureContext {
  quote?: Quoting;
  /** Such as "openai:gpt-4o-mini". */
  model?: string;
  /** The response's headers, for clients that drop them. */
  headers?: Headers;
  /** The verdict on an error that is not recognised. */
  otherwise?: Verdict;
}

const OVERFLOW =
  /ContextOverflow|context[_ ](length|window|size)|(prompt|input) is too long|input token count.{0,40} exceeds|input .{0,24}too large to process|max_tokens_per_request|maximum input length/i;
const UNSUPPORTED =
  /does not support|image input is not supported|required for image input|tool choice requires --enable/i;
const NO_QUOTA = /insufficient_quota|credit balance|usage limit/i;
const BAD_KEY = /API[_ ]key[_ ](not valid|invalid|expired)|invalid[_ ](x-)?api[_ -]key|authentication_|not logged in/i;
const NETWORK_CODE =
  /\b(ECONN(REFUSED|RESET|ABORTED)|EPIPE|ETIMEDOUT|ENOTFOUND|EAI_AGAIN|E(HOST|NET)UNREACH|UND_ERR_\w+)/;
const NETWORK_TEXT =
  /fetch failed|connection error|terminated|socket hang up|premature close|(reading from the|parse) stream|not receive done/i;
const KEY_SHAPED = /\b(sk-|AIza)[\w*-]{8,}/g;
const MAX_QUOTED = 1000;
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
 * so the original is not kept as the cause, and is repeated only if the operator asks.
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
    .flatMap((failure) => [failure.status, failure.statusCode, failure.status_code, failure.code])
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
  return new MnemographError(code, `${subject} failed: ${reason}${suffix}.${said(chain, code, context.quote)}`, {
    retryable,
    retryAfterMs: retryAfter([context.headers, ...chain.map(({ headers }) => headers)], text),
  });
}

function said(chain: Failure[], code: ErrorCode, { wanted, secrets = [] }: Quoting = {}): string {
  if (!(wanted ?? /^(1|true)$/i.test(process.env.MNEMOGRAPH_PROVIDER_ERRORS ?? ""))) {
    const unexplained = wanted === undefined && (code === "bad_request" || code === "not_supported");
    return unexplained ? " Set MNEMOGRAPH_PROVIDER_ERRORS=1 to see the provider's own words." : "";
  }
  const text = chain.map(({ message }) => message).find((message) => typeof message === "string" && message.trim());
  if (typeof text !== "string") return "";
  const masked = secrets
    .filter((secret) => secret.length >= 8)
    .reduce((rest, secret) => rest.replaceAll(secret, "[key]"), text);
  return ` The provider said: ${JSON.stringify(masked.replace(KEY_SHAPED, "[key]").trim().slice(0, MAX_QUOTED))}`;
}

function failuresIn(error: unknown, depth = 0): Failure[] {
  if (typeof error !== "object" || error === null || depth > 4) return [];
  const failure: Failure = error;
  return [failure, ...[failure.error, failure.response, failure.cause].flatMap((next) => failuresIn(next, depth + 1))];
}

function judgeStatus(status: number, text: string): Verdict {
  if (NO_QUOTA.test(text)) return OUT_OF_QUOTA;
  // OpenRouter's moderation answers 403, which is otherwise about the key.
  if (status === 403 && /moderation|flagged/i.test(text))
    return { code: "bad_request", reason: "moderation refused the request" };
  const known = BY_STATUS[status];
  if (known) return known;
  if (OVERFLOW.test(text)) return TOO_LONG;
  if (UNSUPPORTED.test(text)) return { code: "not_supported", reason: "it lacks a feature that was asked for" };
  if (status >= 500) return UNAVAILABLE;
  if (BAD_KEY.test(text)) return REFUSED_KEY;
  if (/use \/v1\/responses/i.test(text)) {
    return { code: "not_supported", reason: "it needs OpenAI's Responses API for this; set useResponsesApi" };
  }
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
