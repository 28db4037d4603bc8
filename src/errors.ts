/** What went wrong, in the same words for storage, models, tools and the server. */
export type ErrorCode =
  | "bad_request"
  | "auth"
  | "not_found"
  | "conflict"
  | "resource_exhausted"
  | "context_overflow"
  | "transient_network"
  | "unavailable"
  | "not_supported"
  | "deadline_exceeded"
  | "cancelled"
  | "invalid_output"
  | "corrupt_data"
  | "internal";

const RETRYABLE_BY_DEFAULT: ReadonlySet<ErrorCode> = new Set(["transient_network", "unavailable"]);
const BRAND = Symbol.for("mnemograph.error");

export interface MnemographErrorOptions {
  cause?: unknown;
  retryable?: boolean;
  retryAfterMs?: number;
}

/** The one error class. Its message names the cause and never holds memory content or a key. */
export class MnemographError extends Error {
  override readonly name = "MnemographError";
  readonly code: ErrorCode;
  /** Whether the same call may succeed later. */
  readonly retryable: boolean;
  readonly retryAfterMs?: number;

  constructor(code: ErrorCode, message: string, options: MnemographErrorOptions = {}) {
    super(message, options.cause === undefined ? undefined : { cause: options.cause });
    this.code = code;
    this.retryable = options.retryable ?? RETRYABLE_BY_DEFAULT.has(code);
    if (options.retryAfterMs !== undefined) this.retryAfterMs = options.retryAfterMs;
    Object.defineProperty(this, BRAND, { value: true });
  }

  /** The ES module and the CommonJS entry each have this class, and an error of one is an instance of both. */
  static override [Symbol.hasInstance](error: unknown): boolean {
    // biome-ignore lint/complexity/noThisInStatic: a subclass inherits this method, and keeps the usual meaning.
    return this === MnemographError ? MnemographError.isInstance(error) : super[Symbol.hasInstance](error);
  }

  /** The same as `instanceof`. Both are also true when two copies of the package are loaded. */
  static isInstance(error: unknown): error is MnemographError {
    return typeof error === "object" && error !== null && BRAND in error;
  }
}

export function badRequest(message: string): MnemographError {
  return new MnemographError("bad_request", message);
}

/** The code of any thrown value, for places that may report nothing else about it. */
export function codeOf(error: unknown): ErrorCode {
  return MnemographError.isInstance(error) ? error.code : "internal";
}

/** The coded form of an aborted signal's reason. */
export function abortError(signal: AbortSignal): MnemographError {
  const reason: unknown = signal.reason;
  if (MnemographError.isInstance(reason)) return reason;
  return Object(reason).name === "TimeoutError"
    ? new MnemographError("deadline_exceeded", "The deadline passed.", { cause: reason })
    : new MnemographError("cancelled", "The call was cancelled.", { cause: reason });
}

export function throwIfAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw abortError(signal);
}

/** Something failed and the work went on without it. Holds no memory content. */
export interface Warning {
  code: ErrorCode;
  message: string;
}

export type Warn = (warning: Warning) => void;

/** Loads an optional package, or says what to install. */
export async function importOptional<T>(name: string, purpose: string, load: () => Promise<T>): Promise<T> {
  let cause: unknown;
  try {
    const loaded = await load();
    // Next.js with webpack puts an empty module in the place of one that is missing.
    if (Object.keys(Object(loaded)).some((key) => key !== "default")) return loaded;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code !== "ERR_MODULE_NOT_FOUND" && code !== "MODULE_NOT_FOUND") throw error;
    cause = error;
  }
  throw new MnemographError("not_supported", `${purpose} needs the package ${name}. Run: npm install ${name}`, {
    cause,
  });
}
