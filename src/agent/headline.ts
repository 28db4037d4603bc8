import { excerpt } from "../memory/context/render.js";

/** The start of a text, on one line. */
export function headline(text: string, characters: number): string {
  const line = text
    .trim()
    .slice(0, characters * 4)
    .replace(/\s+/g, " ");
  return line.length > characters ? excerpt(line, characters - 1) : line;
}
