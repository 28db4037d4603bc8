import { badRequest } from "../errors.js";

export interface Expansion {
  env: NodeJS.ProcessEnv;
  /** Names the setting in errors. */
  where: string;
  /**
   * Dollar signs have other uses in prose, where only braced variables are read, and in a shell script, which keeps
   * all but `${NAME}` and `${NAME:-text}` for its own shell. In a plain value, what cannot be expanded is refused.
   */
  kind: "value" | "prose" | "script";
  /** Whether `$$` stays as it is. A `.env` file escapes with single quotes, and its passwords may begin with `$$`. */
  keepsDoubleDollar?: boolean;
}

const BRACED = /^([A-Za-z_]\w*)(?:(:?)([-=?+])(.*))?$/s;
const BARE = /^[A-Za-z]\w*/;
/** What people call their variables. A password may hold a dollar sign too, but seldom before such a word. */
const USUAL_NAME = /^(?:[A-Z]{2,}\d{0,2}|[A-Z][A-Z\d]*(?:_[A-Z\d]+)+|[a-z]+(?:_[a-z]+)+)$/;
const OTHER_SYNTAX = /^(?:\w+ )?(?:%[A-Za-z_]\w+%|\$env:\w+|\$\(.+\)|`.+`|\{\{.+\}\})$/is;

/** Replaces the variables in a setting as a shell or Docker Compose would. Errors quote nothing but a variable's name. */
export function expandVariables(text: string, expansion: Expansion): string {
  if (expansion.kind === "value" && OTHER_SYNTAX.test(text)) throw unknownForm(expansion);
  let [result, from] = ["", 0];
  for (let at = text.indexOf("$"); at >= 0; at = text.indexOf("$", from)) {
    const [replacement, length] = readAt(text, at, expansion) ?? ["$", 1];
    result += text.slice(from, at) + replacement;
    from = at + length;
  }
  return result + text.slice(from);
}

/** What the dollar sign at `at` begins: its replacement, and the length of what is replaced. */
function readAt(text: string, at: number, expansion: Expansion): [string, number] | undefined {
  const { env, kind } = expansion;
  if (expansion.keepsDoubleDollar && text.startsWith("$$", at)) return ["$$", 2];
  if (text.startsWith("$${", at)) return ["${", 3];
  if (text[at + 1] === "{") {
    const end = closingBrace(text, at + 1);
    const value = end < 0 ? undefined : braced(text.slice(at + 2, end), expansion);
    if (value !== undefined) return [value, end + 1 - at];
    if (kind === "value") throw unknownForm(expansion);
    return undefined;
  }
  const before = text[at - 1] ?? "";
  if (at === 0 && text[1] === "$" && USUAL_NAME.test(text.slice(2))) return ["$", 2];
  const name = BARE.exec(text.slice(at + 1))?.[0];
  if (!name || before === "$" || (kind !== "value" && text !== `$${name}`)) return undefined;
  const found = variable(env, name);
  if (found) return [found, name.length + 1];
  if (USUAL_NAME.test(name) && !/[A-Za-z\d]/.test(before)) throw notSet(name, expansion);
  return undefined;
}

function closingBrace(text: string, opening: number): number {
  for (let [at, depth] = [opening + 1, 1]; at < text.length; at++) {
    if (text[at] === "{" && text[at - 1] === "$") depth++;
    else if (text[at] === "}" && --depth === 0) return at;
  }
  return -1;
}

function braced(inside: string, expansion: Expansion): string | undefined {
  const [, name, colon, operator, word = ""] = BRACED.exec(inside) ?? [];
  if (!name || (expansion.kind === "script" && operator && colon + operator !== ":-")) return undefined;
  const found = variable(expansion.env, name);
  const isSet = operator && !colon ? found !== undefined : Boolean(found);
  if (operator === "+") return isSet ? expandVariables(word, expansion) : "";
  if (isSet) return found;
  if (operator === "-" || operator === "=") return expandVariables(word, expansion);
  throw notSet(name, expansion);
}

function variable(env: NodeJS.ProcessEnv, name: string): string | undefined {
  return Object.hasOwn(env, name) ? env[name] : undefined;
}

function notSet(name: string, { where }: Expansion): Error {
  return badRequest(`${where}: the environment variable ${name} is not set.`);
}

function unknownForm({ where }: Expansion): Error {
  return badRequest(`${where}: this form of variable is not supported. Write \${NAME} or \${NAME:-fallback}.`);
}
