import { constants, inflateSync } from "node:zlib";

const PAGE = /\/Type\s*\/Page(?![a-zA-Z])/g;
const PACKED_OBJECTS = /\/Type\s*\/ObjStm\b.{0,500}?stream\r?\n/gs;
const MOST_UNPACKED_BYTES = 16 * 2 ** 20;
/** For a file whose pages cannot be seen, such as an encrypted one. */
const USUAL_PAGE_BYTES = 50_000;

/** About how many pages a PDF has. A request is sized at once, so this cannot wait for a parser. */
export function pdfPages(file: Buffer): number {
  const text = file.toString("latin1");
  let pages = text.match(PAGE)?.length ?? 0;
  let room = MOST_UNPACKED_BYTES;
  try {
    for (const { index, 0: header } of text.matchAll(PACKED_OBJECTS)) {
      const options = { maxOutputLength: room, finishFlush: constants.Z_SYNC_FLUSH };
      const objects = inflateSync(file.subarray(index + header.length), options);
      room -= objects.length;
      pages += objects.toString("latin1").match(PAGE)?.length ?? 0;
    }
  } catch {
    // What was counted so far stands.
  }
  return pages || Math.ceil(file.length / USUAL_PAGE_BYTES);
}
