import type { GenerateObjectOptions } from "./options.js";

export type { GenerateObjectOptions };

/**
 * Asks a model for a value that fits a zod schema. Throws "invalid_output" if no reply fits, after retries.
 *
 * @example
 * const { city } = await generateObject({ model, schema: z.object({ city: z.string() }), prompt: "I live in Oslo." });
 */
export async function generateObject<T>(options: GenerateObjectOptions<T>): Promise<T> {
  return (await import("./correct.js")).askUntilValid(options);
}
