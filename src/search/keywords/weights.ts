/** What each signal is worth. One set serves every kind of data; docs/benchmarks/recall.md shows what each adds. */
export const WEIGHTS = {
  /** BM25's k1 and b, for an item and for a whole session. */
  saturation: 1.2,
  lengthEffect: 0.6,
  sessionSaturation: 1.5,
  sessionLengthEffect: 0.75,

  /** A turn's own terms count this much again, beside counting in its window. */
  ownWords: 0.15,
  /** What a term counts for in the turns 1, 2, 3 and 4 places after and before the one that holds it. */
  after: [0.2, 0.4, 0.1, 0.1],
  before: [0.3, 0.2, 0.12, 0.12],
  /** A term in a question says less about that turn, and more about the next. */
  asked: 0.4,
  reply: 1.3,
  session: 0.8,

  /** Query terms that name a speaker, belong to a date, or only frame the question. */
  speakerTerm: 0.12,
  dateTerm: 0.4,
  framingTerm: 0.4,
  /** A term that a follow-up takes from the talk before it. A name counts double. */
  earlierTerm: 0.4,
  /** A term that is derived from one of the query's, as "dancer" is from "dance". */
  derivedTerm: 0.5,

  /** The query's date counts as a term, and fades over this many days. */
  date: 1.8,
  dateFadeDays: 4,

  /** The terms that mark the best matches raise other matches, and sessions, that share them. */
  related: 1,
  relatedTurn: 0.5,
  relatedSession: 0.4,

  /** Each multiplies a turn's score by e to this power. */
  speaker: 0.4,
  otherSpeaker: 0.24,
  user: 0.24,
  opening: 0.24,
  novelty: 0.4,
  personal: 0.12,
  dated: 0.16,

  /** What each sign adds to the log of the odds that a turn is evidence. See `Evidence`. */
  evidence: {
    /** The log of its share of the best score, and that share. */
    rank: 3,
    lead: 2,
    /** Beside a wordy assistant, a turn's own words count for more and its rank for less. */
    lopsidedRank: -1.3,
    ownMatch: 2.5,
    phrase: 1.5,
    named: 0.9,
    explanation: -2.7,
    askedOfAssistant: 1.7,
    crowded: -0.2,
    taste: 1.8,
    /** This one sets a floor instead: the first turn on a term with 1/2.5 of the query's weight ranks with the best. */
    newAspect: 2.5,
  },
};

/** The odds that a hit is evidence grow with about this power of its score. */
export const ODDS_POWER = 4;

export type Weights = typeof WEIGHTS;
