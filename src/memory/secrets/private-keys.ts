import { matchAt, type Secret } from "./secret.js";

const KEY_EDGE = /-{3,5} ?(BEGIN|END) [A-Z\d ]{0,20}PRIVATE KEY(?: BLOCK)? ?-{0,5}/g;
// Lines may end in "\n" as JSON writes it, or have been joined by spaces.
const KEY_LINE =
  /((?:[\s>]|\\[nr]){0,40})(?:((?:Proc-Type|DEK-Info|Version|Comment): [^\n\\]{1,80})|([A-Za-z\d+/=]+))/y;
const KEY_GAP = /(?:[\s>.…]|\\[nr]){0,40}/y;
const FULL_LINE = 16;
const LONGEST_HEADERS = 400;

/** Where the lines of a key end that begin at `position`, or undefined if there are none. */
function endOfKeyLines(text: string, position: number): number | undefined {
  let end: number | undefined;
  for (let at = position, line = matchAt(KEY_LINE, text, at); line; line = matchAt(KEY_LINE, text, at)) {
    const [whole, gap = "", header, data = ""] = line;
    at += whole.length;
    if (header && at - position > LONGEST_HEADERS) break;
    if (header) continue;
    // A short line is the key's last or its checksum, if it is not the first word of a sentence.
    const isLast = data.length < FULL_LINE && !/^MI[IG]|^MHc|^b3Bl/.test(data);
    if (isLast && (end === undefined || (!/=/.test(data) && !/^(?:\s|\\[nr])*-|^["']/.test(text.slice(at, at + 8))))) {
      return end !== undefined && at === text.length && gap === "\n" && !/^[A-Z]?[a-z]+$/.test(data) ? at : end;
    }
    end = at;
  }
  return end;
}

/** Where the lines of a key begin that end at `position`, looking no further back than `limit`. */
function startOfKeyLines(text: string, position: number, limit: number): number | undefined {
  let from = position;
  while (from > limit && /[A-Za-z\d+/=\r\n\\]/.test(text.charAt(from - 1))) from--;
  const first = text.slice(from, position).search(/[A-Za-z\d+/]{16}/);
  return first < 0 ? undefined : from + first;
}

/** Private key blocks, also those that lack their beginning or their end. */
export function findPrivateKeys(text: string): Secret[] {
  const found: Secret[] = [];
  if (!text.includes("PRIVATE KEY")) return found;
  let limit = 0;
  for (const edge of text.matchAll(KEY_EDGE)) {
    const after = edge.index + edge[0].length;
    const last = found.at(-1);
    if (edge[1] === "BEGIN") {
      const end = endOfKeyLines(text, after);
      if (end !== undefined) found.push({ kind: "private key", start: edge.index, end });
    } else if (last && last.end + (matchAt(KEY_GAP, text, last.end)?.[0].length ?? 0) === edge.index) {
      last.end = after;
    } else {
      const start = startOfKeyLines(text, edge.index, limit);
      if (start !== undefined) found.push({ kind: "private key", start, end: after });
    }
    limit = after;
  }
  return found;
}
