import { throwIfAborted } from "../errors.js";
import { withoutCache } from "../models/cache/index.js";
import { type GenerateObjectOptions, generateObject } from "../models/structured/generate-object.js";
import { untilAborted } from "../support/abort.js";
import { detached } from "./jobs/detached.js";

const DEADLINE_MS = 5 * 60_000;

/**
 * A model call made for upkeep. It is outside any graph run, and is never cached, since a reply may arrive after
 * its user was erased. It ends on abort even if the model ignores the signal.
 */
export function askModel<T>({ signal, ...options }: GenerateObjectOptions<T>): Promise<T> {
  throwIfAborted(signal);
  const call = new AbortController();
  const forward = (): void => call.abort(signal?.reason);
  signal?.addEventListener("abort", forward);
  const deadline = setTimeout(() => call.abort(new DOMException("", "TimeoutError")), DEADLINE_MS).unref();
  const asking = detached(() => withoutCache(() => generateObject({ ...options, signal: call.signal })));
  return untilAborted(asking, call.signal).finally(() => {
    clearTimeout(deadline);
    signal?.removeEventListener("abort", forward);
  });
}
