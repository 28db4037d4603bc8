const LEFT_OUT = "[encoded data]";
const DATA_URL = /\bdata:[\w.+/-]{0,100}(?:;[\w=.-]{1,60}){0,4};base64,(?:[\w+/=%-]{16}[\w+/=%-]*)/g;
/** As long as the shortest lines that encoders write. */
const RUN = /(?<![\w+/-])[\w+/-]{60}[\w+/-]*={0,2}/g;
/** What stands between two lines: a line end, also as JSON or a quoted mail writes it. */
const GAP = /[\s\\"',>]{1,24}/y;
const LAST_LINE = /[\s\\>]{1,24}(?:[\w+/-]{2,60}={1,2}|(?=\w*[\d+/]|\w*[a-z][A-Z])[\w+/-]{8,60}(?=$|[\n"<]))/y;
const SHORTEST = 200;

function matchLength(pattern: RegExp, text: string, position: number): number {
  pattern.lastIndex = position;
  return pattern.exec(text)?.[0].length ?? 0;
}

/** Hashes, gene sequences, paths and long names also come without spaces, but none has this mix of characters. */
function isEncoded(run: string): boolean {
  const sample = run.slice(0, 2000);
  // One byte over and over, as in a blank picture.
  if (/^(.{4})\1{49}/.test(sample)) return true;
  const capitals = sample.match(/[A-Z]/g)?.length ?? 0;
  return capitals > sample.length / 4 && /[a-z]/.test(sample) && /[\d+/]/.test(sample);
}

/** Neighbouring runs, joined. */
function* stretchesOf(text: string): Generator<{ start: number; end: number; wrapped: boolean }> {
  let open: { start: number; end: number; wrapped: boolean } | undefined;
  for (const { index, 0: run } of text.matchAll(RUN)) {
    if (!/[A-Z/]/.test(run)) continue;
    if (open && open.end + matchLength(GAP, text, open.end) === index) {
      open.end = index + run.length;
      open.wrapped = true;
    } else {
      if (open) yield open;
      open = { start: index, end: index + run.length, wrapped: false };
    }
  }
  if (open) yield open;
}

/** The text with a short mark in the place of each picture or other file that it holds as base64. */
export function withoutBase64(text: string): string {
  let [kept, from] = ["", 0];
  for (const { start, end, wrapped } of stretchesOf(text)) {
    const opening = /data:[\w.+/;=-]{0,200};base64,$/.exec(text.slice(Math.max(from, start - 220), start))?.[0] ?? "";
    if (!opening && (end - start < SHORTEST || !isEncoded(text.slice(start, end)))) continue;
    kept += text.slice(from, start - opening.length) + LEFT_OUT;
    from = end + (wrapped && text[end - 1] !== "=" ? matchLength(LAST_LINE, text, end) : 0);
  }
  const rest = kept + text.slice(from);
  return rest.includes(";base64,") ? rest.replace(DATA_URL, LEFT_OUT) : rest;
}
