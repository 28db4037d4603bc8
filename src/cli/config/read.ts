import { LineCounter, parseDocument } from "yaml";
import { badRequest } from "../../errors.js";
import { keyPath, validate } from "../../server/validate.js";
import { isPlainObject } from "../../support/arguments.js";
import { readSettingsText } from "../dot-env.js";
import { type Config, configSchema } from "./schema.js";

const VARIABLE = /\$(\$)(?=\{)|\$\{([A-Za-z_]\w*)(?::-([^}]*))?\}/g;
/** A variable is text, so that a secret of digits stays one. These are the keys that hold numbers. */
const NUMERIC_KEY = /^(port|per(Address|Key)|nesting|[a-z][A-Za-z]*(Ms|Bytes|Tokens))$/;

/** The checked settings of a YAML file. Without a file, the defaults. */
export function readConfig(path: string | undefined, env: NodeJS.ProcessEnv = process.env): Config {
  if (path === undefined) return configSchema.parse({});
  const expand = (value: unknown, at: PropertyKey[]): unknown => {
    if (Array.isArray(value)) return value.map((entry, index) => expand(entry, [...at, index]));
    if (isPlainObject(value)) {
      // A section with nothing under it, as when its lines are commented out, is as if absent.
      const given = Object.entries(value).filter(([, entry]) => entry !== null || at.length > 0);
      return Object.fromEntries(given.map(([key, entry]) => [key, expand(entry, [...at, key])]));
    }
    if (typeof value !== "string") return value;
    const text = value.replace(VARIABLE, (_, dollar?: string, name = "", fallback?: string) => {
      const found = dollar ?? (env[name] || fallback);
      if (found === undefined)
        throw badRequest(`${path}: ${keyPath(at)}: the environment variable ${name} is not set.`);
      return found;
    });
    return NUMERIC_KEY.test(String(at.at(-1))) && /^\d+$/.test(text) ? Number(text) : text;
  };
  return validate(configSchema, expand(parse(path) ?? {}, []), path);
}

function parse(path: string): unknown {
  let text: string;
  try {
    text = readSettingsText(path);
  } catch (error) {
    throw badRequest(`${path} cannot be read (${(error as NodeJS.ErrnoException).code}).`);
  }
  const lineCounter = new LineCounter();
  const unreadable = text.indexOf("\ufffd");
  if (unreadable >= 0)
    throw badRequest(
      `${path}: line ${text.slice(0, unreadable).split("\n").length} is not UTF-8. Save the file as UTF-8.`,
    );
  // The parser's own messages may quote the line, and the line may hold a key.
  const document = parseDocument(text, { lineCounter, merge: true, prettyErrors: false, logLevel: "error" });
  const [problem] = [...document.errors, ...document.warnings];
  if (problem) {
    const { line, col } = lineCounter.linePos(problem.pos[0]);
    const cause = problem.code.toLowerCase().replaceAll("_", " ");
    const hint = /[{[].*\$\{/.test(text.split("\n")[line - 1] ?? "")
      ? " Inside { } and [ ], put a variable in quotes."
      : "";
    throw badRequest(`${path}: line ${line}, column ${col} is not valid YAML (${cause}).${hint}`);
  }
  try {
    return JSON.parse(JSON.stringify(document.toJS() ?? null));
  } catch {
    throw badRequest(`${path}: an alias has no anchor, holds itself, or is repeated too often.`);
  }
}
