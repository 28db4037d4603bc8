import { parseRemember } from "../facts/remember.js";
import { storedList } from "../stored-values.js";

const WORD = /[\p{L}\p{N}]+(?:['’]\p{L}+)?/gu;
const SENTENCE = /[^\n.!?。！？"]+/g;
const LONGEST_PHRASE = 12;
const MOST_KEPT = 500;
export const FORGOTTEN = "[forgotten]";
/** The ledger entry that lists the phrases. */
export const FORGOTTEN_PHRASES = "forgotten/phrases";

const [PERSON, OWN] = ["(person)", "(own)"];
const FORMS = new Map(
  Object.entries({
    [PERSON]: "i you he she they we user",
    [OWN]: "my your his her their our user's",
    be: "am are is was were",
    have: "has had",
    [`${PERSON} be`]: "i'm you're he's she's they're we're",
    [`${PERSON} have`]: "i've you've they've we've",
  }).flatMap(([form, words]) => words.split(" ").map((word) => [word, form.split(" ")] as const)),
);

/** A statement, known by a hash of its words and their number. */
export interface Phrase {
  hash: number;
  words: number;
  /** When it was forgotten. */
  at?: number;
}

/** The same for a statement whoever makes it: "I have asthma", "you have asthma", "Has asthma". */
function wordsOf(text: string): string[] {
  const words = text.toLowerCase().replaceAll("’", "'").match(WORD) ?? [];
  return words.flatMap((word) => FORMS.get(word) ?? (word.length > 3 ? word.replace(/s$/, "") : word));
}

function hashOf(words: readonly string[], from: number, count: number): number {
  let [high, low] = [0x811c9dc5, 0x9e3779b9];
  for (let index = from; index < from + count; index++) {
    const word = words[index] as string;
    for (let at = 0; at <= word.length; at++) {
      const code = word.charCodeAt(at) || 32;
      high = Math.imul(high ^ code, 0x01000193);
      low = Math.imul(low ^ code, 0x85ebca6b) ^ (low >>> 13);
    }
  }
  return (high >>> 16) * 2 ** 32 + (low >>> 0);
}

/** The ways in which a statement is repeated. None for one so short that it turns up by chance. */
export function phrasesOf(statement: string, { fewestWords = 2 } = {}): Phrase[] {
  const all = wordsOf((parseRemember(statement) ?? statement).slice(0, 1000));
  const words = (all[0] === PERSON ? all.slice(1) : all).slice(0, LONGEST_PHRASE);
  if (all.length < fewestWords || words.length < 2) return [];
  const forms = words[0] === "have" ? [words, [OWN, ...words.slice(1)]] : [words];
  return forms.map((form) => ({ hash: hashOf(form, 0, form.length), words: form.length }));
}

/** Finds statements in a text without holding their words. */
export class ForgottenPhrases {
  readonly #times = new Map<number, number>();
  readonly #lengths = new Set<number>();

  constructor(readonly phrases: readonly Phrase[]) {
    for (const { hash, words, at = Infinity } of phrases) {
      this.#times.set(hash, Math.max(at, this.#times.get(hash) ?? at));
      this.#lengths.add(words);
    }
  }

  static read(value: unknown): ForgottenPhrases {
    const isPhrase = (entry: unknown): entry is Phrase =>
      Number.isFinite((entry as Phrase)?.hash) && (entry as Phrase).words > 0;
    return new ForgottenPhrases(
      storedList((value as { phrases?: unknown })?.phrases, (entry) => (isPhrase(entry) ? entry : undefined)),
    );
  }

  /** As it is stored, with more. */
  with(more: readonly Phrase[]): { phrases: Phrase[] } {
    return { phrases: [...this.phrases, ...more].slice(-MOST_KEPT) };
  }

  /** What is said after a phrase was forgotten is said anew, and does not count. */
  isIn(text: string, saidAt = -Infinity): boolean {
    if (this.phrases.length === 0) return false;
    const words = wordsOf(text);
    for (const length of this.#lengths) {
      for (let from = 0; from + length <= words.length; from++) {
        if ((this.#times.get(hashOf(words, from, length)) ?? Number.NaN) >= saidAt) return true;
      }
    }
    return false;
  }

  /** The text without the sentences that hold a phrase. Quotation marks stay, so JSON stays JSON. */
  mask(text: string, saidAt?: number): string {
    if (!this.isIn(text, saidAt)) return text;
    const masked = text.replace(SENTENCE, (sentence) => (this.isIn(sentence, saidAt) ? FORGOTTEN : sentence));
    return this.isIn(masked, saidAt) ? FORGOTTEN : masked;
  }
}
