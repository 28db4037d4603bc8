import { WEIGHTS, type Weights } from "../../src/search/keywords/weights.js";

type Sign = keyof Weights["evidence"];

const without = (...signs: Sign[]): Partial<Weights> => ({
  evidence: { ...WEIGHTS.evidence, ...Object.fromEntries(signs.map((sign) => [sign, 0])) },
});
const allSigns = Object.keys(WEIGHTS.evidence) as Sign[];

/** The signals of every search. */
export const RANKING_ABLATIONS: Record<string, Partial<Weights>> = {
  neighbours: { after: [], before: [], reply: 0, asked: 1 },
  reply: { reply: 0, asked: 1 },
  thread: { session: 0, relatedSession: 0 },
  speaker: { speaker: 0, otherSpeaker: 0, user: 0, speakerTerm: 1 },
  date: { date: 0, dated: 0, dateTerm: 1 },
  related: { related: 0 },
  novelty: { novelty: 0 },
  opening: { opening: 0 },
  personal: { personal: 0 },
  "framing words": { framingTerm: 1 },
};

/** Those that only a context uses. */
export const CONTEXT_ABLATIONS: Record<string, Partial<Weights>> = {
  "the second look": without(...allSigns.filter((sign) => sign !== "rank")),
  "own match": without("ownMatch", "lopsidedRank"),
  explanation: without("explanation", "askedOfAssistant"),
  phrase: without("phrase"),
  named: without("named"),
  taste: without("taste"),
  crowded: without("crowded"),
  "new aspect": without("newAspect"),
  "derived words": { derivedTerm: 0 },
};
