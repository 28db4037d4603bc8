import type { Warn } from "../errors.js";

const MOST_REMEMBERED = 1000;

export const emitWarning: Warn = ({ code, message }) =>
  process.emitWarning(message, { type: "MnemographWarning", code });

/** Passes each message on the first time only. */
export function onlyOnce(warn: Warn): Warn {
  const said = new Set<string>();
  return (warning) => {
    if (said.has(warning.message)) return;
    if (said.size >= MOST_REMEMBERED) said.clear();
    said.add(warning.message);
    warn(warning);
  };
}
