import type { ErrorCode } from "../errors.js";
import { emitWarning, onlyOnce } from "../support/warnings.js";

const warn = onlyOnce(emitWarning);

/** A process warning, as a model belongs to no memory whose `onWarning` could be told. */
export function warnOnce(message: string, code: ErrorCode = "not_supported"): void {
  warn({ code, message });
}
