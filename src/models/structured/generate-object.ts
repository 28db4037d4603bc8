import type { GenerateObjectOptions } from "./options.js";

export type { GenerateObjectOptions };

/** Asks a model for a value of a zod schema. Throws "invalid_output" when no reply within the retries is one. */
export async function generateObject<T>(options: GenerateObjectOptions<T>): Promise<T> {
  return (await import("./correct.js")).askUntilValid(options);
}
