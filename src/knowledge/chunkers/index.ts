import { badRequest, codeOf, throwIfAborted } from "../../errors.js";
import type { Runtime } from "../../memory/runtime.js";
import type { Embedder } from "../../search/types.js";
import { wholeNumber } from "../../support/arguments.js";
import { checkExtent } from "../checks.js";
import type { Sections } from "../readers/types.js";
import type { ChunkingOptions } from "../types.js";
import { type Block, blocksOf } from "./blocks.js";
import { passagesOf, topicChanges } from "./semantic.js";
import { type Chunk, pack } from "./structure.js";

export type { Chunk };

export class Chunker {
  /** Part of every document's digest: with other settings, a document is cut again. */
  readonly settings: string;
  readonly #maxLength: number;
  readonly #percentile: number;
  readonly #embeddings?: Embedder;

  constructor(
    private readonly runtime: Pick<Runtime, "embeddings" | "warn">,
    { strategy = "structure", maxLength = 2000, percentile = 90 }: ChunkingOptions = {},
  ) {
    if (strategy !== "structure" && strategy !== "semantic") {
      throw badRequest('chunking.strategy must be "structure" or "semantic".');
    }
    if (strategy === "semantic" && !runtime.embeddings) throw badRequest("Semantic chunking needs embeddings.");
    if (!(percentile > 0 && percentile < 100)) throw badRequest("chunking.percentile must be between 0 and 100.");
    this.#maxLength = wholeNumber("chunking.maxLength", maxLength, 50);
    this.#percentile = percentile;
    this.#embeddings = strategy === "semantic" ? runtime.embeddings : undefined;
    this.settings = strategy === "semantic" ? `${maxLength}/${percentile}` : `${maxLength}`;
  }

  /** `provisional`: the embedder failed, so the chunks follow structure alone and should be cut again next time. */
  async cut(sections: Sections, signal?: AbortSignal): Promise<{ chunks: Chunk[]; provisional: boolean }> {
    const chunks: Chunk[] = [];
    let provisional = false;
    let length = 0;
    for await (const section of sections) {
      length += section.text.length;
      checkExtent(length);
      let blocks = [...blocksOf(section.text, section.markdown ?? false)];
      let cuts: Set<Block> | undefined;
      if (this.#embeddings && section.row === undefined && !provisional) {
        const passages = passagesOf(section.text, blocks);
        cuts = await this.#topicChanges(this.#embeddings, section.text, passages, signal);
        if (cuts) blocks = passages;
        else provisional = true;
      }
      for (const chunk of pack(section, blocks, this.#maxLength, cuts)) chunks.push(chunk);
      checkExtent(length, chunks.length);
    }
    return { chunks, provisional };
  }

  async #topicChanges(
    embeddings: Embedder,
    text: string,
    passages: Block[],
    signal?: AbortSignal,
  ): Promise<Set<Block> | undefined> {
    try {
      return await topicChanges(text, passages, {
        embeddings,
        percentile: this.#percentile,
        maxLength: this.#maxLength,
        signal,
      });
    } catch (error) {
      throwIfAborted(signal);
      this.runtime.warn({
        code: codeOf(error),
        message: "The embedder failed, so a document was cut by structure alone.",
      });
      return undefined;
    }
  }
}
