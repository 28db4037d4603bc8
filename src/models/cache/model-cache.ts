import { BaseCache, deserializeStoredGeneration, serializeGeneration } from "@langchain/core/caches";
import type { StoredGeneration } from "@langchain/core/messages";
import type { Generation } from "@langchain/core/outputs";
import { AsyncSlot } from "../../support/async-slot.js";
import { shared } from "../../support/shared.js";
import { digest, type Entries } from "./entries.js";
import { withoutRunOptions } from "./model-key.js";

const bypassed = shared("cache-bypass", () => new AsyncSlot<true>());

/** Model calls made by `work` neither read nor fill the cache. */
export function withoutCache<T>(work: () => T): T {
  return bypassed.run(true, work);
}

/** LangChain's model cache. */
export class ModelCache extends BaseCache {
  // Private in the language's sense: LangChain serialises a model's fields, its cache among them.
  readonly #entries: Entries;

  constructor(
    entries: Entries,
    private readonly ttlMs: number | undefined,
  ) {
    super();
    this.#entries = entries;
    this.keyEncoder = (prompt = "", llmKey = "") => digest(prompt, withoutRunOptions(llmKey));
  }

  async lookup(prompt: string, llmKey: string): Promise<Generation[] | null> {
    if (bypassed.getStore()) return null;
    const [stored] = await this.#entries.read<StoredGeneration[]>("models", [{ key: this.keyEncoder(prompt, llmKey) }]);
    return stored?.map(withoutId).map(deserializeStoredGeneration) ?? null;
  }

  async update(prompt: string, llmKey: string, generations: Generation[]): Promise<void> {
    if (bypassed.getStore()) return;
    const data = generations.map(serializeGeneration);
    await this.#entries.write("models", [{ key: this.keyEncoder(prompt, llmKey), data, ttlMs: this.ttlMs }]);
  }
}

/** A reply that came back with its old id would replace the earlier one in a thread, instead of following it. */
function withoutId({ text, message }: StoredGeneration): StoredGeneration {
  return { text, message: message && { ...message, data: { ...message.data, id: undefined } } };
}
