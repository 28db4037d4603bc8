/** A piece of a request, in the order in which the provider reads it. */
export interface Piece {
  text: string;
  /** A cache mark stands at its end. */
  marked?: boolean;
}

export interface Caching {
  pieces: Piece[];
  /** Shorter prefixes are not cached. */
  minTokens: number;
  /** How many pieces before a mark a match may end. Undefined where caching needs no marks. */
  lookBack?: number;
}

export interface CacheUse {
  input: number;
  cacheRead: number;
  cacheWrite: number;
}

/** The stand-ins take a token to be four characters. */
export const tokensIn = (text: string) => Math.ceil(text.length / 4);

export const withoutMarks = (value: unknown) =>
  JSON.stringify(value ?? null, (key, field) =>
    key === "cache_control" || key === "prompt_cache_breakpoint" ? undefined : field,
  );

/** One piece for each block of each message. A string counts as one text block. */
export function piecesOf(messages: { role?: string; content?: unknown }[], mark: string, textType = "text"): Piece[] {
  return messages.flatMap(({ content, ...rest }) => [
    { text: withoutMarks(rest) },
    ...(typeof content === "string" ? [{ type: textType, text: content }] : [content ?? []].flat()).map((block) => ({
      text: withoutMarks(block),
      marked: mark in block,
    })),
  ]);
}

/** A provider's prompt cache, which matches exact prefixes and never expires. */
export class PromptCache {
  private readonly stored = new Set<string>();

  use({ pieces, minTokens, lookBack }: Caching): CacheUse {
    let whole = "";
    const prefixes = pieces.map(({ text }) => (whole += text));
    const enough = (tokens: number) => (tokens >= minTokens ? tokens : 0);
    if (lookBack === undefined) {
      const shared = Math.max(0, ...[...this.stored].map((earlier) => sharedLength(earlier, whole)));
      this.stored.add(whole);
      return { input: tokensIn(whole), cacheRead: enough(Math.floor(shared / 4)), cacheWrite: 0 };
    }
    const marks = pieces.flatMap(({ marked }, at) => (marked ? [at] : []));
    const reached = marks.flatMap((at) => prefixes.slice(Math.max(0, at - lookBack), at + 1));
    const cacheRead = Math.max(0, ...reached.filter((prefix) => this.stored.has(prefix)).map(tokensIn));
    const written = marks.map((at) => prefixes[at]).filter((prefix) => enough(tokensIn(prefix)));
    for (const prefix of written) this.stored.add(prefix);
    return { input: tokensIn(whole), cacheRead, cacheWrite: Math.max(0, tokensIn(written.at(-1) ?? "") - cacheRead) };
  }
}

function sharedLength(a: string, b: string) {
  let length = 0;
  while (length < a.length && a[length] === b[length]) length++;
  return length;
}
