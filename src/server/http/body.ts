import { untilAborted } from "../../support/abort.js";
import { HttpError, tooLarge } from "./errors.js";

/** Reads a body, and stops as soon as it is known to be too large. */
export async function readBytes(request: Request, limit: number, signal: AbortSignal): Promise<Uint8Array> {
  const encoding = request.headers.get("content-encoding") ?? "identity";
  if (encoding !== "identity") throw new HttpError(400, "bad_request", "Send the body without a Content-Encoding.");
  const length = request.headers.has("transfer-encoding") ? null : request.headers.get("content-length");
  if (Number(length) > limit) throw tooLarge("The body", limit);
  const read = async (): Promise<Uint8Array> => {
    // The HTTP parser holds a body to its stated length, and this way needs no web stream.
    if (length !== null) return new Uint8Array(await request.arrayBuffer());
    const chunks: Uint8Array[] = [];
    let size = 0;
    for await (const chunk of request.body?.values({ preventCancel: true }) ?? []) {
      size += chunk.length;
      if (size > limit) throw tooLarge("The body", limit);
      chunks.push(chunk);
    }
    return Buffer.concat(chunks);
  };
  return untilAborted(read(), signal);
}

const utf8 = new TextDecoder("utf-8", { fatal: true });
const [QUOTE, BACKSLASH, OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = Buffer.from('"\\[]{}');

export function parseJson(bytes: Uint8Array, nesting: number): unknown {
  let depth = 0;
  let inString = false;
  for (let index = 0; index < bytes.length; index++) {
    const byte = bytes[index];
    if (byte === QUOTE) inString = !inString;
    else if (inString) index += byte === BACKSLASH ? 1 : 0;
    else if (byte === CLOSE_LIST || byte === CLOSE_OBJECT) depth--;
    else if ((byte === OPEN_LIST || byte === OPEN_OBJECT) && ++depth > nesting)
      throw new HttpError(400, "bad_request", `The JSON is nested deeper than the limit of ${nesting} levels.`);
  }
  try {
    return JSON.parse(utf8.decode(bytes));
  } catch {
    throw new HttpError(400, "bad_request", "The body is not JSON in UTF-8.");
  }
}
