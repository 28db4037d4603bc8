import { placeOf } from "../hits.js";
import { type ReadingOptions, slicesOf } from "../reading.js";

/** A whole file as a model is shown it: each part under its page, slide or row, and then what was left out. */
export async function fileText(
  name: string,
  bytes: Uint8Array,
  options: Pick<ReadingOptions, "encoding" | "signal">,
): Promise<string> {
  const parts: string[] = [];
  // Whoever attaches a file to a message means the model to see it.
  for await (const { chunks, outcome } of slicesOf(name, bytes, { ...options, allowCredentials: true })) {
    for (const { text, headings, ...where } of chunks) {
      const place = placeOf({ ...where, heading: headings[0] }).join(", ");
      parts.push(place ? `[${place}]\n${text}` : text);
    }
    for (const note of outcome?.notes ?? []) parts.push(`[Note on this file: ${note}]`);
  }
  return parts.join("\n\n");
}
