import type { GlobalOptions } from "./options.js";

/** Stored text must not be able to steer the terminal. */
export function printable(text: string): string {
  return text.replace(/(?![\n\t])\p{Cc}/gu, (character) => (character === "\r" ? "" : "\uFFFD"));
}

export function oneLine(text: string, width = 200): string {
  const line = text.replace(/\s+/g, " ").trim();
  return line.length > width ? `${line.slice(0, width - 1)}…` : line;
}

/** Prints a command's result: `data` with --json, otherwise the text. */
export function print(options: GlobalOptions, data: unknown, text: string | string[]): void {
  console.log(options.json ? JSON.stringify(data, null, 2) : printable([text].flat().join("\n")));
}

/** Progress on standard error: one rewritten line on a terminal, otherwise a line every few seconds. */
export function progressLine(): { update(text: string): void; end(): void } {
  const { isTTY } = process.stderr;
  let shownAt = isTTY ? 0 : Date.now();
  return {
    update(text): void {
      if (Date.now() - shownAt < (isTTY ? 100 : 2000)) return;
      shownAt = Date.now();
      const line = printable(oneLine(text, (process.stderr.columns || 120) - 1));
      process.stderr.write(isTTY ? `\r\x1b[K${line}` : `${line}\n`);
    },
    end(): void {
      if (isTTY) process.stderr.write("\r\x1b[K");
    },
  };
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

export function warn(message: string): void {
  console.error(printable(`warning: ${message}`));
}
