const KINDS = ["API key", "token", "private key", "password", "PIN", "card number", "CVV"] as const;

export type SecretKind = (typeof KINDS)[number];

/** Where a secret stands in a text. */
export interface Secret {
  kind: SecretKind;
  start: number;
  end: number;
  /** Who issued it, where its format tells. */
  vendor?: string;
  /** It took the place of the secret before it, so the same words say what it is for. */
  sharesLabel?: boolean;
}

export const placeholderFor = (kind: SecretKind): string => `[${kind} hidden]`;

export const PLACEHOLDER = new RegExp(String.raw`\[(${KINDS.join("|")}) hidden\]`, "g");

/** Matches a sticky pattern at one position. */
export function matchAt(pattern: RegExp, text: string, position: number): RegExpExecArray | null {
  pattern.lastIndex = position;
  return pattern.exec(text);
}

export const textBefore = (text: string, position: number, length: number): string =>
  text.slice(Math.max(0, position - length), position);

/** The alternatives of a pattern, from a list that is separated by white space. */
export const anyOf = (list: string): string => `(?:${list.trim().split(/\s+/).join("|")})`;
