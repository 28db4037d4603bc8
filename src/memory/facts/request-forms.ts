// How people make a standing request, and how they take one back.

const oneOf = (list: string): string => `(?:${list.trim().split(/\s+/).join("|")})`;
const anyOf = (forms: string[], flags = "iu"): RegExp => new RegExp(`^${LEAD}(?:${forms.join("|")})`, flags);

/** What an assistant can be asked to do. "Never give up" and "Always look on the bright side" are not among it. */
const ACT = oneOf(String.raw`
  add address answer apologi[sz]e ask assume avoid begin bold call check cite commit confirm convert default delete end
  explain format give(?!\s(?:up|in|it|your)) greet highlight include link list mention number offer prefer present provide
  push put quote recommend refer remind reply respond round show sign speak specify spell start suggest summari[sz]e talk
  tell translate use warn write keep\s(?:it|things|your|the|answers|replies|responses)\b(?!\s(?:up|head|dreams?|chin))
  be\s(?:brief|concise|formal|informal|direct|blunt|polite|specific|honest)
`);
const HABIT = oneOf(
  String.raw`using adding apologi[sz]ing asking calling\sme including mentioning offering saying suggesting`,
);
const LEAD = `(?:(?:ok|okay|oh|and|also|but|so|actually|please|thanks|hey|hi|btw|by the way|one more thing)[,:!]? )*`;
const ADDRESS = `(?:(?:can|could|would|will) you |i(?:'d| would) like you to |i (?:want|need) you to |you (?:should|must|will|are to) |(?:remember|make sure|be sure) (?:to|that you|you) )?(?:please )?`;
export const ONWARD = String.raw`(?:from now on|from here on(?: out)?|(?:going|moving) forward|starting (?:now|today)|henceforth|in (?:the )?future|in all (?:future|our) \w+)`;
const ALWAYS = `${ADDRESS}(?:always|never|don't ever|do not ever) (?:(?:make sure|remember|try) to )?`;

const ONWARD_ABROAD = `(?:ab (?:jetzt|sofort)|von (?:jetzt|nun) an|a partir de (?:ahora|agora)|de ahora en adelante|désormais|dorénavant|à partir de maintenant|d'ora in (?:poi|avanti)|vanaf nu|voortaan|fra nå av|från och med nu|отныне)`;
const ALWAYS_ABROAD = "(?:immer|siempre|toujours|sempre|altijd|alltid|всегда)";
const PLEASE_ABROAD = "(?:(?:bitte|por favor|merci de|per favore|graag|пожалуйста),? )?";
const TELL_ABROAD = String.raw`${oneOf(String.raw`
  antworte(?:n\ssie)? sprich sprechen\ssie schreibe? schreiben\ssie nenne? resp[oó]nd[ea](?:me)? cont[eé]sta(?:me)?
  h[aá]bla(?:me)? ll[aá]mame escr[ií]be(?:me)? réponds répondez parlez? appell?ez? écris écrivez rispondi(?:mi)? parla(?:mi)?
  chiamami antwoord spreek noem svara? fal[ae] отвечай пиши
`)}(?![\p{L}]| (?:ich|ik|jeg|jag)\b)`;

/** These say that they are meant to last. */
const LASTING = anyOf([
  `(?:[^:]{0,80}[,;] (?:so |and |but )?)?${ONWARD}[,:]? ${ADDRESS}(?:(?:always|never|only|just|do not|don't|stop) \\w|no \\w|${ACT}\\b|(?:be|keep|make|skip|treat|leave|do) |(?:when|whenever|if) (?:i|you) |(?:all )?(?:your )?(?:answers|replies|responses) |i(?:'d| would)? (?:want|like|prefer) (?:you|all|your|answers|replies))`,
  `${ALWAYS}\\w+ .*\\b(?:when(?:ever)? i (?:ask|request|mention)|without (?:asking|telling) me|(?:before|after) you \\w)`,
  `${ADDRESS}(?:(?:only|just|don't|do not|stop) )?${ACT}(?:ing)?\\b(?!.*\\b(?:how|what|why|about|fails?|crash\\w*|breaks?|hangs|freezes)\\b).{0,100} (?!in the future)(?:${ONWARD}\\b|every time(?: i ask| you|\\W*$)|whenever i ask)`,
  `(?:whenever|every time|any ?time) (?:i ask|you) .*, ${ADDRESS}(?:always |never )?${ACT}\\b`,
  `when(?:ever)? (?:i ask|you) .*\\b(?:always|never) ${ACT}\\b`,
  `${PLEASE_ABROAD}${ONWARD_ABROAD},? ${PLEASE_ABROAD}${TELL_ABROAD}`,
  `${PLEASE_ABROAD}${TELL_ABROAD}[^:]{0,60}(?:${ONWARD_ABROAD}|${ALWAYS_ABROAD})`,
  "请?(?:从现在(?:开始|起)|以后|今后)[，,]?(?:请|都|只|你)*用[^：]{1,12}(?:回答|回复)",
  "(?:今後は|これからは)[^：]{1,20}答えて",
]);
/** After a task, these are limits on that task. */
const BARE = anyOf([`${ALWAYS}${ACT}\\b`, `${ADDRESS}stop ${HABIT}\\b`]);

const CALL_ME = new RegExp(
  String.raw`^${LEAD}(?:just |you can )?call me (\p{L}[\p{L}.-]*?(?: \p{L}[\p{L}-]*)??)(?:,? please)?[.!]?$`,
  "iu",
);
const NO_NAME =
  /^(?:back|later|when|at|on|in|if|an?|any(?:time|thing)?|to(?:day|morrow|night)|now|soon|asap|next|maybe|crazy|old\S*|paranoid|lazy|silly|(?:mon|tues|wednes|thurs|fri|satur|sun)day)\b/i;
const POLITE_QUESTION = /\b(?:can|could|would|will) you\b/i;

function givesName(sentence: string): boolean {
  const name = CALL_ME.exec(sentence)?.[1];
  if (name === undefined || NO_NAME.test(name)) return false;
  // Someone who uses capitals gives their name one.
  return /^\p{Lu}/u.test(name) || (sentence === sentence.toLowerCase() && !name.includes(" "));
}

/** `plain` is a sentence without what it quotes. */
export function isRequest(plain: string, { followsTask }: { followsTask: boolean }): boolean {
  if (plain.endsWith("?") && !POLITE_QUESTION.test(plain)) return false;
  return LASTING.test(plain) || givesName(plain) || (!followsTask && BARE.test(plain));
}

export const ASKS_FOR_SOMETHING = new RegExp(
  `[?？]$|^${LEAD}(?:i (?:need|want|would like)|help|write|give|make|create|draft|generate|list|suggest|plan|explain|describe|tell|find|design|build|compose)\\b`,
  "i",
);

export const FOR_NOW =
  /(?<!not (?:just|only) )\b(?:in|for) this (?:chat|conversation|thread|session|game|story|task)\b|\b(?:for now|for today|this time)\b/i;

export const WITHDRAWS = anyOf([
  `(?:${ONWARD},? )?${ADDRESS}(?:${[
    String.raw`(?:you can )?(?:stop|quit)\b|(?:you )?(?:no longer|don't|do not) (?:need|have) to\b|no (?:more|need to)\b`,
    String.raw`(?:don't|do not|i don't want|i no longer (?:want|need)) .*\b(?:any ?more|any longer)\b|i no longer (?:want|need)\b`,
    String.raw`(?:forget|ignore|cancel|drop|scrap|disregard|never ?mind|i take back)\b.*\b(?:said|asked|told|rules?|requests?|instructions?)\b`,
  ].join("|")})`,
  `${ADDRESS}(?:don't|do not) (?!ever)${ACT}\\b`,
]);
export const GOES_BACK = anyOf([
  String.raw`(?:you can |let's )?(?:(?:(?:go|switch|change) )?back to\b|(?:${ACT} .*|(?:in )?\p{L}+ )\bagain(?:,? please)?\W*$)`,
]);
/** It must end there: "Drop all requests that lack a header" is about other requests. */
export const WITHDRAWS_ALL =
  /\b(?:all|every)(?: of)? (?:my (?:\w+ )?requests|(?:my |the |your )?(?:\w+ )?(?:rules?|instructions?))(?: (?:that )?i(?:'ve| have)? (?:gave|given|made|set)(?: you)?)?(?: so far|,? please)?\W*$/i;
export const WITHDRAWS_LAST =
  /\b(?:(?:that|this|my last|the last) (?:rule|instruction)|my last request)\W*$|\bstop doing that\b/i;
