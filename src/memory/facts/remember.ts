const COMMAND = /^\s*(?:please[\s,]+)?remember(?:\s+this)?\s*[:：](.*)$/is;

/** The fact in a message of the form "Remember: …". Needs no model. */
export function parseRemember(text: string): string | undefined {
  return COMMAND.exec(text)?.[1]?.trim() || undefined;
}
