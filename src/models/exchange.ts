import { abortError, MnemographError, throwIfAborted } from "../errors.js";
import { type Quoting, toModelError } from "./errors.js";

/** One request to a provider: its timeout, its cancellation, and what was seen on the wire. */
export class Exchange {
  /** Whether the client got as far as sending anything. */
  sent = false;
  /** Whether the stream's own end marker arrived. */
  complete = false;
  headers?: Headers;
  private readonly controller = new AbortController();
  readonly signal = this.controller.signal;
  private readonly cancel = (): void => this.controller.abort(this.caller && abortError(this.caller));

  constructor(
    private readonly model: string,
    private readonly timeoutMs: number,
    readonly quote: Quoting,
    private readonly caller?: AbortSignal,
  ) {
    throwIfAborted(caller);
    caller?.addEventListener("abort", this.cancel, { once: true });
  }

  /** For the client to use: some never pass their signal on, or drop the response's headers. */
  readonly fetch: typeof fetch = async (input, init) => {
    this.sent = true;
    const body = typeof init?.body === "string" ? wellFormedJson(init.body) : init?.body;
    const response = await fetch(input, { ...init, body, signal: this.signal });
    this.headers = response.headers;
    return response;
  };

  /** Waits for the client's next step, no longer than the timeout or the caller allow. Failures come out coded. */
  async wait<T>(step: () => Promise<T>): Promise<T> {
    throwIfAborted(this.signal);
    const timer = setTimeout(() => this.controller.abort(this.timeout()), this.timeoutMs);
    let giveUp = (): void => {};
    try {
      return await new Promise<T>((resolve, reject) => {
        giveUp = (): void => reject(this.signal.reason);
        this.signal.addEventListener("abort", giveUp, { once: true });
        step().then(resolve, reject);
      });
    } catch (error) {
      throw this.explain(error);
    } finally {
      clearTimeout(timer);
      this.signal.removeEventListener("abort", giveUp);
    }
  }

  /** Also ends a request that is still open. */
  close(): void {
    this.caller?.removeEventListener("abort", this.cancel);
    this.controller.abort();
  }

  private timeout(): MnemographError {
    const message = `The model ${this.model} sent nothing for ${this.timeoutMs} ms.`;
    return new MnemographError("deadline_exceeded", message, { retryable: true });
  }

  private explain(error: unknown): MnemographError {
    return toModelError(error, this.signal, {
      model: this.model,
      headers: this.headers,
      quote: this.quote,
      otherwise: this.sent
        ? { code: "unavailable", reason: "its reply was broken off, or is not in the provider's format" }
        : { code: "bad_request", reason: "its client cannot send these messages, tools or options" },
    });
  }
}

/** Providers refuse a request with half an emoji in it, which would leave its thread unusable for good. */
function wellFormedJson(json: string): string {
  // JSON.stringify escapes a surrogate only when it has no partner.
  return json.replace(/\\\\|\\ud[89a-f][0-9a-f]{2}/g, (found) => (found.length > 2 ? "\ufffd" : found));
}
