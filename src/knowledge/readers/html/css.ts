/** Pages are read as a desktop browser shows them. */
const SCREEN_WIDTH = 1280;
const TOKEN = /\/\*[\s\S]*?(?:\*\/|$)|"(?:[^"\\\n]|\\.){0,1000}"|'(?:[^'\\\n]|\\.){0,1000}'|url\([^()"']*\)|\\.|[{};]/g;

export interface Declaration {
  property: string;
  value: string;
  isImportant: boolean;
}

export interface Rule {
  selectors: string;
  declarations: Declaration[];
}

/** The only properties that are kept, by the name under which they are looked up. */
const PROPERTIES = new Map([
  ...`display visibility text-decoration vertical-align white-space list-style float position content counter-reset
    counter-increment counter-set margin margin-left margin-right padding padding-left padding-right top font-family
    margin-top color font-size background background-image background-clip text-shadow -webkit-text-stroke opacity overflow
    height max-height padding-bottom transition animation transform`
    .split(/\s+/)
    .map((name): [string, string] => [name, name]),
  ["text-decoration-line", "text-decoration"],
  ["font", "font-size"],
  ["overflow-y", "overflow"],
  ["transition-property", "transition"],
  ["animation-name", "animation"],
  ["background-color", "background"],
  ["list-style-type", "list-style"],
]);

function holdsOnScreen(query: string): boolean {
  const features = Array.from(query.matchAll(/\(([^()]*)\)/g), ([, feature = ""]) => {
    const [, bound, sign, size, unit] = /^\s*(min-|max-)?width\s*([:<>])=?\s*([\d.]+)(r?em)?/.exec(feature) ?? [];
    if (!size) return false;
    const width = Number(size) * (unit ? 16 : 1);
    return bound === "min-" || sign === ">" ? SCREEN_WIDTH >= width : SCREEN_WIDTH <= width;
  });
  const holds = !/\b(?:print|speech|aural|amzn-mobi)\b/.test(query) && features.every(Boolean);
  return /^\s*not\b/.test(query) ? !holds : holds;
}

export function appliesToScreen(media = ""): boolean {
  return media.toLowerCase().split(",").some(holdsOnScreen);
}

function isEntered(atRule: string): boolean {
  if (/^@media/i.test(atRule)) return appliesToScreen(atRule.slice("@media".length));
  return /^@(?:layer|supports(?!\s+not))/i.test(atRule);
}

function declarationOf(text: string): Declaration | undefined {
  const colon = text.indexOf(":");
  const property = PROPERTIES.get(text.slice(0, colon).trim().toLowerCase());
  if (!property) return undefined;
  const given = text.slice(colon + 1).trim();
  const value = given.replace(/!\s*important$/i, "");
  const isCaseless = !/^(?:content|counter)/.test(property);
  return { property, value: (isCaseless ? value.toLowerCase() : value).trim(), isImportant: value !== given };
}

/** The rules that bear on what text is shown. Like a browser, it passes over what it does not understand. */
export function rulesOf(css: string): Rule[] {
  const rules: Rule[] = [];
  /** For each open block: its rule, or whether the rules inside it count. */
  const open: (Rule | boolean)[] = [];
  let [text, from] = ["", 0];
  for (const { 0: token, index } of `${css}}`.matchAll(TOKEN)) {
    text += css.slice(from, index);
    from = index + token.length;
    if (token.length > 1) {
      if (!token.startsWith("/*")) text += token;
      continue;
    }
    const inside = open.at(-1) ?? true;
    if (token === "{") {
      const selectors = text.replace(/<!--|-->/g, "").trim();
      open.push(
        inside === true && (selectors.startsWith("@") ? isEntered(selectors) : { selectors, declarations: [] }),
      );
    } else if (typeof inside === "object") {
      const declaration = declarationOf(text);
      if (declaration && inside.declarations.push(declaration) === 1) rules.push(inside);
      // The picture of a shorthand outlasts a later background-color.
      if (declaration?.property === "background" && /url\(|gradient\(|var\(/.test(declaration.value))
        inside.declarations.push({ ...declaration, property: "background-image" });
    }
    if (token === "}") open.pop();
    text = "";
  }
  return rules;
}

export function declarationsOf(styleAttribute: string): Declaration[] {
  return rulesOf(`*{${styleAttribute}`)[0]?.declarations ?? [];
}
