import type { z } from "zod";
import { badRequest } from "../errors.js";

const MOST_ISSUES = 5;
const LONGEST_KEY = 80;

export function keyPath(path: readonly PropertyKey[]): string {
  return path
    .map((step) => (typeof step === "number" ? `[${step}]` : `.${String(step).slice(0, LONGEST_KEY)}`))
    .join("")
    .replace(/^\./, "");
}

/** The parsed value, or an error that names the keys at fault and repeats none of their values. */
export function validate<T>(schema: z.ZodType<T>, value: unknown, subject: string): T {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const problems = result.error.issues.flatMap((issue) =>
    issue.code === "unrecognized_keys"
      ? issue.keys.map((key) => `${keyPath([...issue.path, key])}: unknown key`)
      : [[keyPath(issue.path), issue.message.replace(/^Invalid input: /, "")].filter(Boolean).join(": ")],
  );
  throw badRequest(`${subject}: ${problems.slice(0, MOST_ISSUES).join("; ")}.`);
}
