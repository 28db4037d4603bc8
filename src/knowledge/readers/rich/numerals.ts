const ROMAN = Object.entries({
  m: 1000,
  cm: 900,
  d: 500,
  cd: 400,
  c: 100,
  xc: 90,
  l: 50,
  xl: 40,
  x: 10,
  ix: 9,
  v: 5,
  iv: 4,
  i: 1,
});
const LATIN = "abcdefghijklmnopqrstuvwxyz";
const UNITS =
  " one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen sixteen seventeen eighteen nineteen".split(
    " ",
  );
const TENS = "  twenty thirty forty fifty sixty seventy eighty ninety".split(" ");
const ORDINALS: Record<string, string> = {
  one: "first",
  two: "second",
  three: "third",
  five: "fifth",
  eight: "eighth",
  nine: "ninth",
  twelve: "twelfth",
};
/** Above this, every kind of numeral is written in digits. */
const LARGEST = 3999;

function roman(value: number): string {
  let left = value;
  return ROMAN.map(([letters, worth]) => {
    const times = Math.floor(left / worth);
    left %= worth;
    return letters.repeat(times);
  }).join("");
}

/** After z come aa, ab, ac. */
function counted(letters: string, value: number): string {
  if (value < 1) return "";
  return counted(letters, Math.floor((value - 1) / letters.length)) + letters[(value - 1) % letters.length];
}

/** After z come aa, bb, cc. */
function repeated(letters: string, value: number): string {
  return letters.charAt((value - 1) % letters.length).repeat(Math.ceil(value / letters.length));
}

function words(value: number): string {
  if (value > 99) return String(value);
  return UNITS[value] ?? [TENS[Math.floor(value / 10)], UNITS[value % 10]].filter(Boolean).join("-");
}

function han(value: number): string {
  const digit = (worth: number): string => "一二三四五六七八九".charAt(worth - 1);
  if (value > 99) return String(value);
  return (value >= 20 ? digit(Math.floor(value / 10)) : "") + (value >= 10 ? "十" : "") + digit(value % 10);
}

const capital = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);

const NUMERALS = {
  decimal: String,
  padded: (value) => String(value).padStart(2, "0"),
  roman,
  letters: (value) => counted(LATIN, value),
  repeatedLetters: (value) => repeated(LATIN, value),
  greek: (value) => counted("αβγδεζηθικλμνξοπρστυφχψω", value),
  russian: (value) => repeated("абвгдежзиклмнопрстуфхцчшщыэюя", value),
  daggers: (value) => repeated("*†‡§", value),
  circled: (value) => (value <= 20 ? String.fromCharCode(0x245f + value) : String(value)),
  han,
  ordinal: (value) => value + (["st", "nd", "rd"][Math.floor(value / 10) % 10 === 1 ? -1 : (value % 10) - 1] ?? "th"),
  words: (value) => capital(words(value)),
  ordinalWords: (value) =>
    capital(words(value).replace(/\w+$/, (last) => ORDINALS[last] ?? `${last.replace(/y$/, "ie")}th`)),
} satisfies Record<string, (value: number) => string>;

export type Numerals = keyof typeof NUMERALS;

export function numeral(value: number, numerals: Numerals = "decimal", isUpper = false): string {
  const text = Number.isInteger(value) && value >= 1 && value <= LARGEST ? NUMERALS[numerals](value) : String(value);
  return isUpper ? text.toUpperCase() : text;
}
