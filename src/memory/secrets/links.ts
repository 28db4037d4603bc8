import type { Link } from "./judge.js";
import { anyOf } from "./secret.js";

/** The words that say which secret is meant: " for the guest network". */
export const WHICH = String.raw`(?: (?:code|number)|-?(?:code|код))?(?:(?: ${anyOf("for to of on at in I we für fürs vom zum de del du da do para pour van voor от для wifi wi-fi")})(?: [^\s:=,;!?[]{1,40}(?<!\.)){0,5}?)??`;
const VERB = anyOf(String.raw`
  is was will\sbe (?:has\sbeen\s)?(?:changed|set|reset)\sto`);
const OTHER_LINK = anyOf(
  String.raw`are should\sbe to ist lautet war est c'est es era é è är er jest adalah là это — – -`,
);
/** Looks back from the end of a label for the `name:` or `key=` whose value it is. */
const AS_NAME = String.raw`(?<=(?:name|key)\\?["']?(?: {0,8}[:=] {0,4}|>)\\?["']?[\w./-]{1,64})`;
/** A code fence, quotation or YAML block that holds one word and no more. */
const BLOCK = anyOf(String.raw`
  (?:\x60{3}|~{3})(?:[a-z]{0,12}\r?\n[\x20\t]{0,12})?(?=[^\s\x60]{3,2048}\s{0,12}(?:\x60{3}|~{3}|$))
  (?:\n>\x20|[|>][+-]?\r?\n\x20{1,24}|\n\x20{4})(?=\S{3,2048}(?:$|[\r\n]))`);

/** What may stand between a label and its value, in the order in which it is tried. */
export const LINKS: [Link, RegExp][] = [
  [
    "equals",
    /(?:_[A-Z\d]{1,12})?\\?["'`]?\]?(?:: ?(?:str|string))?(?: {0,4}(?::=|=>|=(?!=)) {0,4}|>(?=[^\s<]{1,128}<\/))/y,
  ],
  ["colon", /\\?["'`*]{0,2} ?[:：](?![:=])(?:\*\*)?[ \t]{0,8}/y],
  [
    "verb",
    new RegExp(
      String.raw`(?:['’]s|\*{0,2}${WHICH} ${VERB})(?: (?:now|still|just|actually|set to))?(?: ?:\s{0,3}| {1,3})`,
      "iy",
    ),
  ],
  ["loose", new RegExp(`${WHICH} ${OTHER_LINK}:? {1,3}`, "iy")],
  ["loose", / ?(?:是|为|為|は|는|은|هي|คือ)[:：、]? ?/y],
  ["loose", new RegExp(String.raw`${WHICH}:\s{1,3}`, "iy")],
  ["verb", new RegExp(String.raw`${WHICH} ${VERB}:?\s{1,12}${BLOCK}`, "iy")],
  ["loose", new RegExp(String.raw`${WHICH}[*:]{0,3}\s{0,12}${BLOCK}`, "iy")],
  // A name and its value as two fields, as Kubernetes, Terraform and XML settings have them.
  [
    "equals",
    new RegExp(
      String.raw`(?=[\s,<"'\\])${AS_NAME}(?:\\?["']|</\w{3,4}>)?,?\s{0,40}(?:\\?["']?(?:parameter)?value\\?["']? {0,8}[:=] {0,4}|<value>)`,
      "iy",
    ),
  ],
  ["loose", /["']>(?<=(?:name|key)=["'][\w.-]{1,64}["']>)(?=[^\s<]{1,128}<\/)/iy],
  // define("DB_PASSWORD", "…")
  ["none", /["'](?<=\(["'][A-Z_]{1,64}["']), ?(?=["'])/y],
  // The next cell of a table's row.
  ["loose", /[*`]{0,2} {0,40}\|(?<=\|[^|\n]{1,80}\|) {0,40}(?=[^\s|]{1,2048} {0,80}\|)/y],
  ["none", /(?: (?:code|number))?\s{1,2}/iy],
];
