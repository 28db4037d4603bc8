const anyOf = (...patterns: string[]): RegExp => new RegExp(patterns.join("|"), "i");

const TALK = "(?:chat|conversation|discussion|session|talk)";
const LAST_TIME = anyOf(
  // "The last time I flew" and "our last chat about Rome" name their own occasion.
  String.raw`(?<!\bthe )\blast time\b(?! (?:i|he|she|they)\b)`,
  String.raw`\bthe last time we (?:spoke|talked|chatted)\b(?! about)`,
  String.raw`\b(?:our|the) (?:last|previous|latest|most recent) ${TALK}\b(?! (?:about|on|where|regarding|with)\b)`,
  String.raw`\b(?:leave|left) off\b|\bwhere were we\b|\bwhat were we (?:\w+ing)(?: about| on)?(?= ?[?.]|$)`,
  String.raw`\b(?:das |beim )?letzte[sn]? mal\b|\bla (?:última vez|dernière fois)|\bda última vez|\bl['’]ultima volta`,
  String.raw`\b(?:de )?vorige keer\b|\bförra gången|\bforrige gang\b|\bsidste gang\b|в прошлый раз|上次|前回|지난번`,
);
const ABOUT_USER = anyOf(
  String.raw`\b(?:know|remember|recall|learn(?:ed|t)|stored?|saved?|have|got) (?:so far )?(?:about|of|on) me\b`,
  String.raw`\b(?:tell me|told you|said) about (?:myself|me)\b|\bwho am i\b|\bdescribe me\b`,
  String.raw`\bwhat (?:do|can) you remember(?= ?[?.]|$)`,
  String.raw`\bwei(?:ß|ss)t du (?:alles )?über mich|\bsabes? (?:de|sobre) m[ií]m?(?![a-z])|\bsais(?:-tu)? (?:de|sur) moi\b`,
  String.raw`\bsai di me\b|\bweet je (?:over|van) mij?\b|\bve[dt] du om m[ei]g\b|знаешь обо мне|关于我你知道|私について`,
);
const OVERVIEW = anyOf(
  String.raw`\b(?:summar(?:y|i[sz]e)|recap|overview|timeline|history) (?:of |for me )?(?:\w+ ){0,2}(?:my|our|we|i|how|this project)\b`,
  String.raw`\b(?:in (?:what|which) order|the order in which|over time|so far)\b`,
  String.raw`\b(?:across|throughout) (?:all )?(?:my|our|all)\b`,
  String.raw`\bhow\b[^.?!]{1,120}\b(?:evolved?|progress(?:ed)?|develop(?:ed)?(?= ?[?.,]|$)|come along|unfold(?:ed)?)\b`,
);
const OF_ASSISTANT = anyOf(
  String.raw`\byou (?:had |have |once |also |previously |earlier )?(?:told|said|gave|wrote|made|sent|(?!need)[a-z]{2,20}ed)\b`,
  String.raw`\b(?:did|have) you\b|\byour (?:\w+ )?(?:advice|recommendations?|suggestions?|answer)\b`,
  String.raw`\bremind me (?!to\b)|\b(?:previous|last|earlier) ${TALK}\b`,
);
const ADVICE = /\b(?:suggest|recommend|should (?:i|we)|tips|advice|ideas|suggestions|recommendations)\b/i;
const WHEN = /^\W*when\b|\bhow long\b|\b(?:what|which|how many) (?:date|day|week|month|year)s?\b/i;

/** What a question is after, beyond its subject. */
export interface Intents {
  /** The previous conversation: "where did we leave off?" */
  lastTime: boolean;
  /** Whatever is known: "what do you know about me?" */
  aboutUser: boolean;
  /** The course of something: "how did this project develop?" */
  overview: boolean;
  /** What the assistant said: "which hotel did you recommend?" */
  ofAssistant: boolean;
  advice: boolean;
  when: boolean;
}

export function readIntents(question: string): Intents {
  const lastTime = LAST_TIME.test(question);
  const ofAssistant = OF_ASSISTANT.test(question);
  return {
    lastTime,
    aboutUser: ABOUT_USER.test(question),
    overview: !lastTime && OVERVIEW.test(question),
    ofAssistant,
    advice: !ofAssistant && ADVICE.test(question),
    when: WHEN.test(question),
  };
}

/** The question without the words that say "last time" or "about me", which are not to be looked for. */
export function withoutIntents(question: string): string {
  return question.replace(LAST_TIME, " ").replace(ABOUT_USER, " ");
}
