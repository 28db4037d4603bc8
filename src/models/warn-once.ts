import type { ErrorCode } from "../errors.js";

const MAX_REMEMBERED = 1000;
const said = new Set<string>();

/** A process warning, as a model belongs to no memory whose `onWarning` could be told. */
export function warnOnce(message: string, code: ErrorCode = "not_supported"): void {
  if (said.has(message)) return;
  if (said.size >= MAX_REMEMBERED) said.clear();
  said.add(message);
  process.emitWarning(message, { type: "MnemographWarning", code });
}
