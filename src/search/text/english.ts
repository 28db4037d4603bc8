const words = (list: string): string[] => list.trim().split(/\s+/);

/** Function words only. The usual lists also drop words that memories turn on, such as "like", "take" and "never". */
const STOP_WORDS = words(`
  a about above after again all also am an and any are as at be because been before being below between both but by
  can could did do does doing done down during each either else ever few for from had has have having he her here
  hers herself him himself his how i if in into is it its itself just many may me might mine more most much must my
  myself no nor not of off on once only onto or other our ours ourselves out over own shall she should so some such
  than that the their theirs them themselves then there these they this those through to too under until up upon us
  very was we were what when where whether which while who whom whose why will with would yet you your yours yourself
  aren't can't cannot couldn't didn't doesn't don't hadn't hasn't haven't isn't shouldn't wasn't weren't won't wouldn't
`);

export const ENGLISH = {
  stopWords: STOP_WORDS,
  framingWords: words(`
    across ago aspect chat comprehensive conversation current describe different discuss discussion evolve get go kind
    late like mention order previous recap recent remember remind say something sort summarise summarize summary talk
    tell thing throughout time total type various
  `),
  firstPerson: words("i me my we our"),
  smallTalk: words("bye good great hello hey hi know last leave morning ok okay please thank yes"),
  tasteWords: words("avoid dislike enjoy favorite favourite hate love prefer preference"),
};

/** Forms that no suffix rule reaches. Those that are commonly another word, such as "rose" and "bit", are left out. */
export const IRREGULAR_FORMS = new Map(
  words(`
    become:became begin:began,begun bend:bent bite:bitten blow:blew,blown break:broke,broken bring:brought
    build:built burn:burnt buy:bought catch:caught choose:chose,chosen come:came deal:dealt die:died,dying dig:dug
    draw:drew,drawn dream:dreamt drink:drank,drunk drive:drove,driven eat:ate,eaten fall:fell,fallen feed:fed
    feel:felt fight:fought find:found flee:fled fly:flew,flown forget:forgot,forgotten forgive:forgave,forgiven
    freeze:froze,frozen get:got,gotten give:gave,given go:went,gone,goes grow:grew,grown hang:hung hear:heard
    hide:hid,hidden hold:held keep:kept know:knew,known lead:led learn:learnt leave:left lend:lent lose:lost
    make:made mean:meant meet:met overcome:overcame pay:paid ride:rode,ridden run:ran say:said see:saw,seen
    seek:sought sell:sold send:sent shake:shook,shaken shoot:shot show:shown sing:sang,sung sink:sank,sunk sit:sat
    sleep:slept speak:spoke,spoken spend:spent stand:stood steal:stole,stolen stick:stuck strike:struck
    swim:swam,swum take:took,taken teach:taught tear:tore,torn tell:told think:thought throw:threw,thrown
    understand:understood wake:woke,woken wear:wore,worn win:won write:wrote,written
    child:children foot:feet knife:knives man:men mouse:mice person:people shelf:shelves tooth:teeth wife:wives
    wolf:wolves woman:women
  `).flatMap((entry) => {
    const [base = "", forms = ""] = entry.split(":");
    return forms.split(",").map((form) => [form, base] as const);
  }),
);
