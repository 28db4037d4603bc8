import { analyse } from "chardet";
import iconv from "iconv-lite";

const SAMPLE = 16_384;
/** Tried whatever the detector says, as it knows some of them not at all. Of equally likely ones, the first wins. */
const COMMON = ["windows-1252", "windows-1250", "windows-1251", "shift_jis", "gb18030", "macintosh", "cp850"];
/** The Windows pages are far more common than their ISO twins, from which a few letters or none tell them apart. */
const WINDOWS_TWINS: Record<string, string> = {
  "iso-8859-1": "windows-1252",
  "iso-8859-2": "windows-1250",
  "iso-8859-7": "windows-1253",
  "iso-8859-9": "windows-1254",
  "euc-kr": "cp949",
};

/** What decoding with the wrong page makes, and real text seldom has. */
const ODDITIES: [RegExp, number][] = [
  [/[\ufffd\x80-\x9f\p{Co}]/gu, 4],
  [/[\u2500-\u259f\uff61-\uff9f¤¦¨¬¯¸ƒˆ˜‡‰ˇ˘˛˙˝]/gu, 1],
  [/\p{L}(?![\p{ASCII}’´–—…·\xa0\xad\u3000-\u303f\uff00-\uff60“”])(?=\P{L}\p{L})/gu, 1],
  [/\p{Ll}(?=\p{Lu})(?<=\P{ASCII})|\p{Ll}(?=\p{Lu})(?=\P{ASCII})/gu, 1],
  [/\p{Lu}(?=\P{ASCII})\p{Lu}\p{Ll}/gu, 1],
  [/[a-z](?=\p{L})\P{sc=Latin}|(?=\p{L})\P{sc=Latin}[a-z]/giu, 1],
  [/[À-ž](?=[À-ž]{2})/gu, 1],
];

/** The accented letters of the languages that each Latin page serves. */
const WESTERN = ["àâæçèéêëîïôœùûüÿ", "äöüßé", "áéíñóúü", "àáâãçéêíóôõú", "àèéìòù", "åäæéøö", "áæðéíóöúýþ"];
const OTHER_LATIN: Record<string, string[]> = {
  "windows-1250": ["áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "ąćęłńóśźż", "áéíóöőúüű", "ăâîşţ", "čćđšž"],
  "windows-1254": ["âçğıîöşûü"],
};

function accentedLetters(sample: Buffer, encoding: string): string[] {
  const text = iconv.decode(sample, encoding).toLowerCase();
  return [...new Set(text.match(/(?![\p{ASCII}µºª])\p{L}/gu))];
}

/** Latin pages share their bytes, so one is preferred to the Western only if it alone spells a single language. */
function likelierLatin(sample: Buffer, confident: string[]): string[] {
  const spells = (letters: string[], alphabets: string[]): boolean =>
    alphabets.some((alphabet) => letters.every((letter) => alphabet.includes(letter)));
  const western = accentedLetters(sample, "windows-1252");
  if (spells(western, WESTERN)) return [];
  return Object.entries(OTHER_LATIN).flatMap(([encoding, alphabets]) => {
    const letters = accentedLetters(sample, encoding);
    const distinctive = letters.filter((letter) => !western.includes(letter)).length;
    return spells(letters, alphabets) && (distinctive >= 3 || confident.includes(encoding)) ? encoding : [];
  });
}

function oddness(text: string): number {
  return ODDITIES.reduce((sum, [pattern, weight]) => sum + weight * (text.match(pattern)?.length ?? 0), 0);
}

/** The statistical detector needs a few sentences to be right, so its guesses are checked by how they read. */
export function guessCodePage(buffer: Buffer): string {
  const start = Math.max(0, buffer.findIndex((byte) => byte > 0x7f) - 1000);
  const sample = buffer.subarray(start, start + SAMPLE);
  const detected = analyse(sample)
    .filter(({ name }) => !name.startsWith("UTF"))
    .flatMap(({ name, confidence }) => {
      const own = name.toLowerCase();
      return [WINDOWS_TWINS[own] ?? own, own].map((encoding) => ({ encoding, confidence }));
    });
  const confident = detected.filter(({ confidence }) => confidence > 15).map(({ encoding }) => encoding);
  const candidates = [
    ...likelierLatin(sample, confident),
    ...confident.filter((encoding) => !/125[04]|8859-[29]/.test(encoding)),
    ...COMMON,
    ...detected.map(({ encoding }) => encoding),
  ];

  let best = { encoding: "windows-1252", oddness: Number.POSITIVE_INFINITY };
  for (const encoding of new Set(candidates)) {
    if (!iconv.encodingExists(encoding)) continue;
    // The sample may end in mid-character.
    const score = oddness(iconv.decode(sample, encoding).slice(0, sample.length === SAMPLE ? -1 : undefined));
    if (score < 0.7 * best.oddness) best = { encoding, oddness: score };
  }
  return best.encoding;
}
