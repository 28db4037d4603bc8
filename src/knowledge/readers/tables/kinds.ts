/** What a cell holds, as far as that tells data from the name of a column. */
export type Kind = "none" | "text" | "number" | "year" | "date" | "address" | "flag";

const KINDS: [Kind, RegExp][] = [
  ["none", /^(?:|[-–—?.]+|n\/?a|nan|null|none|nil|tbd|unknown|#\S+[!?A])$/i],
  ["year", /^(?:19|20)\d\d$/],
  [
    "date",
    /^\d{1,4}[-./]\d{1,2}[-./]\d{1,4}|^\d{1,2}:\d\d|^\d{1,2}\.?[ -]\p{L}{3,9}\.?[ -]\d{2,4}$|^\p{L}{3,9} \d{1,2}, \d{4}$/u,
  ],
  ["number", /^[-+−(]?(?:\p{Sc}|[A-Z]{3} )? ?[-−]?[.,]?\d[\d.,' ]*(?:e[-+]?\d+)? ?(?:%|\p{Sc}| [a-z]{1,3})?\)?$/iu],
  ["address", /^(?:[^\s@]+@[^\s@]+|https?:\/\/\S+)$/],
  ["flag", /^(?:true|false)$/i],
];
const LONGEST_VALUE = 200;

export function kindOf(cell = ""): Kind {
  return cell.length > LONGEST_VALUE ? "text" : (KINDS.find(([, pattern]) => pattern.test(cell))?.[0] ?? "text");
}

export function isValue(kind: Kind): boolean {
  return kind !== "none" && kind !== "text";
}

/** The commonest words for columns, in the languages whose exports are met most. */
const COLUMN_WORDS = new Set(
  `id key no nr number code sku name title description text note notes comment comments label type kind category class
  group status date time year month day period price cost amount total sum value quantity qty count unit size rate score
  age city town country region state address street zip phone email mail url product item article customer client user
  owner author company department team role question answer term definition source language currency colour color
  datum preis betrag menge anzahl stadt ort land artikel produkt kunde beschreibung bezeichnung frage antwort nom prix
  montant ville pays produit quantité nombre fecha precio importe cantidad ciudad país producto nome prezzo preço
  città cidade naam prijs bedrag имя название дата цена город 名前 名称 日付 日期 価格 价格 数量`.split(/\s+/),
);

/** Whether a cell reads like the name of a column: "Price", "unit_price", "Price (EUR)". */
export function isColumnName(cell = ""): boolean {
  if (cell.length > 40) return false;
  const words = cell.replace(/ ?[([].*|[.:]$/, "").split(/[\s_.-]+|(?<=\p{Ll})(?=\p{Lu})/u);
  // "Mexico City" and "Ann Price" end with such a word too.
  const isProperName = words.length > 1 && /^(?:\p{Lu}\p{Ll}+ ?)+$/u.test(cell);
  const known = words.map((word) => COLUMN_WORDS.has(word.toLowerCase()));
  return words.length <= 3 && (isProperName ? known.every(Boolean) : known.at(-1) === true);
}

export function commonest<T>(values: T[]): { value: T | undefined; share: number } {
  const counts = new Map<T, number>();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  const [value, count = 0] = [...counts].sort((a, b) => b[1] - a[1])[0] ?? [];
  return { value, share: count / (values.length || 1) };
}
