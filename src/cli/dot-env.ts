import { readFileSync, statSync } from "node:fs";
import { parseEnv } from "node:util";
import { badRequest } from "../errors.js";

/** Reads a settings file as editors save it: with or without a byte-order mark, in UTF-8 or UTF-16, with any line ends. */
export function readSettingsText(path: string): string {
  const bytes = readFileSync(path);
  // Settings start with an ASCII character, so UTF-16 without a mark shows by its zero byte.
  const encoding =
    bytes[0] === 0xff || bytes[1] === 0 ? "utf-16le" : bytes[0] === 0xfe || bytes[0] === 0 ? "utf-16be" : "utf-8";
  return new TextDecoder(encoding).decode(bytes).replace(/\r\n?/g, "\n");
}

/** Variables that are set already win, and an empty value sets nothing. */
export function loadDotEnv(path: string): void {
  // A Python virtual environment is often a folder of this name.
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) return;
  const lines = readSettingsText(path).replace(/^[ \t]+(?=#|$)/gm, "");
  for (const [name, value] of Object.entries(parseEnv(lines))) {
    if (!value) continue;
    // A misread user id or path would quietly name another memory.
    if (name.startsWith("MNEMOGRAPH_") && value.includes("\uFFFD"))
      throw badRequest(`${name} in ${path} is not UTF-8. Save the file as UTF-8.`);
    process.env[name] ??= value;
  }
}
