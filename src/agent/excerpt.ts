/** The start of a text, on one line, and never ending in half a character. */
export function excerpt(text: string, characters: number): string {
  const line = text
    .trim()
    .slice(0, characters * 4)
    .replace(/\s+/g, " ");
  return line.length > characters ? `${line.slice(0, characters - 1).replace(/[\ud800-\udbff]$/, "")}…` : line;
}
