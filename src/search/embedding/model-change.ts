import type { ItemRow } from "../../storage/port/index.js";
import { cosine } from "../vectors/math.js";
import { textOf, type VectorMaker } from "./vector-maker.js";

/** Two models place one text at about a right angle. One model stays far above this, as a query or as a document. */
const SAME_MODEL = 0.7;

/**
 * An embedder that does not say which model it is can be swapped for another of the same size. So the oldest item is
 * embedded again and compared with its stored vector. Returns that item if they differ.
 */
export async function witnessOfSwap(
  maker: VectorMaker,
  current: string,
  signal?: AbortSignal,
): Promise<ItemRow | undefined> {
  const { storage, model } = maker;
  if (model.isNamed) return undefined;
  const [row] = await storage.missingVectors({ model: "", prefix: "", afterId: 0, limit: 1 });
  const [stored] = row && row.id < maker.firstEmbedded ? await storage.getVectors([row.id]) : [];
  if (!row || stored?.model !== current) return undefined;
  const differs = ({ vector }: { vector: Float32Array }): boolean =>
    cosine(vector, stored.vector) < SAME_MODEL && vector.some((number, index) => number !== stored.vector[index]);
  const text = textOf(row);
  const asQuery = await model.query(text, signal).catch(() => undefined);
  return (!asQuery || differs(asQuery)) && (await model.documents([text], signal)).some(differs) ? row : undefined;
}
