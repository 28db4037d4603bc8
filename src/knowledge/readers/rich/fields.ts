import type { Flow, Look } from "./flow.js";
import { inFont } from "./symbols.js";

/** Word's fields are the same in DOCX and RTF: a code, and the result that was last shown. */
export function isPageField(code: string): boolean {
  return /^\s*(?:PAGE|NUMPAGES|SECTIONPAGES)\b/i.test(code);
}

/** Writes the fields that are drawn from their code alone. False for any other. */
export function writeFromCode(code: string, flow: Flow, look: Look): boolean {
  const [, kind = "", first = "", rest = ""] = /^\s*(\w+)\s*(\S*)(.*)/.exec(code) ?? [];
  switch (kind.toUpperCase()) {
    case "SYMBOL":
      flow.text(
        inFont(String.fromCharCode(Number(first) || 32), /\\f\s*"([^"]*)"/.exec(rest)?.[1], flow.omissions),
        look,
      );
      return true;
    case "MACROBUTTON":
      flow.text(rest.trim(), look);
      return true;
    case "AUTONUM":
    case "AUTONUMLGL":
    case "AUTONUMOUT":
    case "LISTNUM":
      flow.omissions.add("list numbers that the file does not store");
      return false;
    case "EQ":
      flow.omissions.count("equation");
      flow.apart("[equation]", look);
      return true;
    default:
      return false;
  }
}
