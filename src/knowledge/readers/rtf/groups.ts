import { badRequest } from "../../../errors.js";
import { tooLarge } from "../../checks.js";

const DEEPEST = 1000;

export interface Control {
  word: string;
  value?: number;
}

/** Text is a string of bytes, since the font in force decides their code page. */
export type Token = string | Control | Group;
export type Group = Token[];

export function isControl(token: Token | undefined): token is Control {
  return typeof token === "object" && !Array.isArray(token);
}

/** The word that says what a group is. */
export function kindOf([first, second]: Group): string {
  const token = isControl(first) && first.word === "*" ? second : first;
  return isControl(token) ? token.word : "";
}

export function groupsIn(group: Group | undefined): Group[] {
  return group?.filter((token) => Array.isArray(token)) ?? [];
}

/** The first group of this kind, at any depth. */
export function findGroup(group: Group | undefined, kind: string): Group | undefined {
  for (const inner of groupsIn(group)) {
    const found = kindOf(inner) === kind ? inner : findGroup(inner, kind);
    if (found) return found;
  }
  return undefined;
}

export function valueIn(group: Group | undefined, word: string): number | undefined {
  return group?.filter(isControl).find((control) => control.word === word)?.value;
}

/** `source` has one character for each byte of the file. */
export function parseGroups(source: string): Group {
  const pattern = /\\([a-zA-Z]+)(-?\d+)? ?|\\'([\da-fA-F]{2})|\\([\s\S])|([{}])|[^\\{}]+/g;
  const open: Group[] = [[]];
  for (let match = pattern.exec(source); match; match = pattern.exec(source)) {
    const [text, word, digits, hex, symbol, brace] = match;
    const group = open.at(-1) as Group;
    if (brace === "{") {
      const inner: Group = [];
      group.push(inner);
      if (open.push(inner) > DEEPEST) throw tooLarge(`It is nested deeper than the limit of ${DEEPEST} groups.`);
    } else if (brace) {
      open.pop();
      if (open.length === 1) return group;
      if (open.length === 0) break;
    } else if (word === "bin") {
      pattern.lastIndex += Math.max(0, Number(digits) || 0);
    } else if (word) {
      group.push({ word, value: digits === undefined ? undefined : Number(digits) });
    } else if (symbol && !"\\{}".includes(symbol)) {
      group.push({ word: /[\r\n]/.test(symbol) ? "par" : symbol });
    } else {
      const bytes = hex ? String.fromCharCode(Number.parseInt(hex, 16)) : (symbol ?? text.replace(/[\r\n]+/g, ""));
      // The two bytes of one character must stay together.
      if (bytes) group.push(typeof group.at(-1) === "string" ? group.pop() + bytes : bytes);
    }
  }
  throw badRequest("It is cut off, or is not a valid RTF file.");
}
