import { childOf, childrenOf, textOf, type XmlElement } from "../xml-tree.js";

/** Becomes a space where the two sides would otherwise read as one term, as in 3 1/2 or x^2 y. */
const GAP = "\u2063";
const TERM = /^(?:[-−]?\d+(?:[.,]\d+)?|\p{L}\p{M}*|[^\p{L}\p{N}]|\([^()]*\))$/u;

function finish(text: string): string {
  return text
    .replace(/(?<=[\p{L}\p{N}\p{M})∞′*])\u2063+(?=[\p{L}\p{N}(√∑∏∫])/gu, " ")
    .replace(/[\u2061-\u2064]/g, "")
    .replace(/\s+/g, " ")
    .trim();
}

function term(text = ""): string {
  const plain = finish(text);
  return TERM.test(plain) ? plain : `(${plain})`;
}

function fraction(above?: string, below?: string): string {
  return `${GAP}${term(above)}/${term(below)}${GAP}`;
}

function scripted(base = "", below = "", above = ""): string {
  const whole = /[-+−/^ ]/.test(finish(base)) ? term(base) : finish(base);
  return GAP + whole + (finish(below) && `_${term(below)}`) + (finish(above) && `^${term(above)}`) + GAP;
}

function root(inside = "", degree = ""): string {
  return finish(degree) ? `${GAP}${term(inside)}^(1/${term(degree)})${GAP}` : `√${term(inside)}${GAP}`;
}

function matrix(rows: string[][]): string {
  return `[${rows.map((row) => row.map(finish).join(", ")).join("; ")}]`;
}

function mathMl(element: XmlElement): string {
  const name = element.name.replace(/^.*:/, "");
  const { open = "(", close = ")", separators = ",", linethickness, notation = "" } = element.attributes;
  if (/^(?:annotation|mphantom)/.test(name) || notation.includes("strike")) return "";
  if (name === "mtable") return matrix(childrenOf(element).map((row) => childrenOf(row).map(mathMl)));
  if (/^m(?:[ino]|text|s)$/.test(name)) {
    const text = textOf(element).trim();
    return name === "mn" || /\p{L}{2}/u.test(text) ? GAP + text + GAP : text || " ";
  }
  const parts = childrenOf(element).map(mathMl);
  const [first, second, third] = parts;
  switch (name) {
    case "mfrac":
      return Number.parseFloat(linethickness ?? "") === 0 ? `${first}; ${second}` : fraction(first, second);
    case "msup":
    case "mover":
      return scripted(first, "", second);
    case "msub":
    case "munder":
    case "msubsup":
    case "munderover":
      return scripted(first, second, third);
    case "mmultiscripts":
      return parts.map((part, at) => (at === 0 ? part : at % 2 ? scripted("", part) : scripted("", "", part))).join("");
    case "msqrt":
      return root(parts.join(""));
    case "mroot":
      return root(first, second);
    case "mfenced":
      return open + parts.join(separators.trim().charAt(0)) + close;
    case "semantics":
    case "maction":
      return first ?? "";
    case "mspace":
      return " ";
    default:
      return parts.length > 0 ? parts.join("") : textOf(element);
  }
}

function officeMath(element: XmlElement | undefined): string {
  if (!element) return "";
  const part = (name: string): string => officeMath(childOf(element, `m:${name}`));
  const all = (parent = element): string[] => childrenOf(parent, "m:e").map(officeMath);
  const setting = (name: string): string | undefined => {
    const found = childOf(element, `${element.name}Pr`, `m:${name}`);
    return found && (found.attributes["m:val"] ?? "");
  };
  switch (element.name) {
    case "m:t":
    case "w:t":
      return textOf(element);
    case "w:del":
    case "w:moveFrom":
      return "";
    case "m:f":
      return setting("type") === "noBar" ? `${part("num")}; ${part("den")}` : fraction(part("num"), part("den"));
    case "m:sSup":
    case "m:sSub":
    case "m:sSubSup":
      return scripted(part("e"), part("sub"), part("sup"));
    case "m:sPre":
      return scripted("", part("sub"), part("sup")) + part("e");
    case "m:limLow":
      return scripted(part("e"), part("lim"));
    case "m:limUpp":
      return scripted(part("e"), "", part("lim"));
    case "m:nary":
      return `${scripted(setting("chr") ?? "∫", part("sub"), part("sup"))} ${part("e")}`;
    case "m:rad":
      return root(part("e"), part("deg"));
    case "m:d":
      return (setting("begChr") ?? "(") + all().join(setting("sepChr") ?? "|") + (setting("endChr") ?? ")");
    case "m:func":
      return `${GAP}${part("fName")}${GAP}${part("e")}${GAP}`;
    case "m:acc":
      return part("e") + (setting("chr") ?? "\u0302");
    case "m:bar":
      return term(part("e")) + (setting("pos") === "top" ? "\u0305" : "\u0332");
    case "m:m":
      return matrix(childrenOf(element, "m:mr").map((row) => all(row)));
    case "m:eqArr":
      return all().join("; ").replaceAll("&", "");
    case "m:oMathPara":
      return childrenOf(element, "m:oMath").map(officeMath).join("; ");
    case "m:phant":
      return /^(?:0|off|false)$/.test(setting("show") ?? "") ? "" : part("e");
    default:
      return childrenOf(element).map(officeMath).join("");
  }
}

/** An equation in MathML or Office Math as one line, such as `x=(-b±√(b^2-4ac))/(2a)`. */
export function equationOf(element: XmlElement): string {
  const isOffice = element.name.startsWith("m:oMath");
  // Equation editors use the italic letters of Unicode's mathematical block.
  return finish(isOffice ? officeMath(element) : mathMl(element)).replace(/[\u{1d400}-\u{1d7ff}]/gu, (letter) =>
    letter.normalize("NFKC"),
  );
}
