import { type OwnSentence, ownSentences } from "./own-words.js";
import { isReplacedBy, isWithdrawnBy, repeatsBan } from "./request-endings.js";
import {
  ASKS_FOR_SOMETHING,
  FOR_NOW,
  GOES_BACK,
  isRequest,
  ONWARD,
  WITHDRAWS,
  WITHDRAWS_ALL,
  WITHDRAWS_LAST,
} from "./request-forms.js";

/** The category of the fact that ends a standing request. */
export const WITHDRAWAL = "withdrawal";

const LISTED = new RegExp(String.raw`^\s*(${ONWARD}):[ \t]*((?:\n+[ \t]*(?:[-*•]|\d+[.)]) [^\n]+){1,20})\s*$`, "i");
const SECOND_REQUEST = /,? (?:and|but) (?=always|never)/i;
const LONGEST_LIST = 1200;

/** A sentence of the user's that makes a standing request, ends some, or both. */
export interface Wish {
  text: string;
  /** Whether it stands by itself when it ends nothing. */
  isRequest: boolean;
  /** Whether it only takes back, when it does end something. */
  withdraws: boolean;
  /** Which of the standing requests it ends. They come oldest first. */
  ends<T extends { text: string }>(standing: T[]): T[];
  /** Whether a standing request says it already, in other words. */
  repeats(request: string): boolean;
}

/** The standing requests and withdrawals in a user's message. Needs no model. */
export function readWishes(message: string): Wish[] {
  const sentences = listed(message) ?? ownSentences(message);
  if (sentences.some(({ plain }) => FOR_NOW.test(plain))) return [];
  const wishes: Wish[] = [];
  let [followsTask, otherLine] = [false, Infinity];
  for (const sentence of sentences) {
    // Lines below one that says something else are likely to be pasted.
    if (sentence.line > otherLine) break;
    const found = partsOf(sentence).flatMap((part) => wishOf(part, followsTask) ?? []);
    wishes.push(...found);
    if (found.length > 0) continue;
    followsTask ||= ASKS_FOR_SOMETHING.test(sentence.plain);
    otherLine = sentence.line;
  }
  return wishes;
}

/** "From now on:" over a list makes a request of each item. */
function listed(message: string): OwnSentence[] | undefined {
  const [, onward, items] = (message.length <= LONGEST_LIST && LISTED.exec(message)) || [];
  return items
    ?.trim()
    .split(/\n+/)
    .flatMap((item) => ownSentences(`${onward}, ${item.replace(/^\s*\S+ /, "")}`));
}

/** Two requests in one sentence are kept apart, so that each can be withdrawn alone. */
function partsOf(sentence: OwnSentence): OwnSentence[] {
  const { text, plain, line } = sentence;
  const join = SECOND_REQUEST.exec(plain);
  if (!join) return [sentence];
  const cut = (from: number, to?: number): OwnSentence => ({
    text: text.slice(from, to),
    plain: plain.slice(from, to),
    line,
  });
  const parts = [cut(0, join.index), cut(join.index + join[0].length)];
  return parts.every((part) => isRequest(part.plain, { followsTask: false })) ? parts : [sentence];
}

function wishOf({ text, plain }: OwnSentence, followsTask: boolean): Wish | undefined {
  const requests = isRequest(plain, { followsTask });
  const [withdraws, goesBack] = [WITHDRAWS.test(plain), GOES_BACK.test(plain)];
  // "Write a poem. Don't use emojis." limits the poem.
  if (!requests && ((!withdraws && !goesBack) || (followsTask && /^(?:don't|do not) (?!need|have)/i.test(plain))))
    return undefined;
  return {
    text,
    isRequest: requests,
    withdraws: withdraws || (goesBack && !requests),
    repeats: (request) => repeatsBan(text, request),
    ends(standing) {
      if (!withdraws) return standing.filter((request) => isReplacedBy(request.text, text, { goesBack }));
      if (WITHDRAWS_ALL.test(plain)) return standing;
      if (WITHDRAWS_LAST.test(plain)) return standing.slice(-1);
      return standing.filter((request) => isWithdrawnBy(request.text, text));
    },
  };
}
