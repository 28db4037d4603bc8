import { throwIfAborted } from "../errors.js";
import { decodeItem, type StoredItem } from "../storage/items.js";
import { untilAborted } from "../until-aborted.js";
import { byKeyword, type Candidate, type Candidates, HybridSearch, type Question } from "./candidates.js";
import { MAX_EMBEDDED_LENGTH } from "./embedding/embedding-model.js";
import type { Embeddings } from "./embedding/embeddings.js";
import { IndexCache } from "./indexes/index-cache.js";
import type { PrefixIndex } from "./indexes/prefix-index.js";
import { shortDigest } from "./keywords/documents.js";
import { shortened } from "./keywords/query.js";
import { WEIGHTS } from "./keywords/weights.js";
import { pacer } from "./pacer.js";
import { RERANK_DEPTH, rerank } from "./rerank.js";
import { Analyzer } from "./text/analyzer.js";
import { loadLanguage } from "./text/languages.js";
import { type DateReader, loadDateReader } from "./time/dates.js";
import type { SearchHit, SearchOptions, SearchRequest } from "./types.js";
import type { Native } from "./vectors/vector-table.js";

const MAX_PAGE = 1000;

/** Answers queries. It is loaded at the first one, with the stemmer and whatever else it needs. */
export class Searcher {
  readonly indexes: IndexCache;
  /** Only the ablation benchmark changes them. */
  weights = WEIGHTS;
  #native: Promise<Native | undefined> | undefined;

  static async load(options: SearchOptions, language: string, embeddings: Embeddings | undefined): Promise<Searcher> {
    const [words, dates] = await Promise.all([loadLanguage(language), loadDateReader(language)]);
    return new Searcher(options, language, embeddings, new Analyzer(words), dates);
  }

  private constructor(
    private readonly options: SearchOptions,
    language: string,
    private readonly embeddings: Embeddings | undefined,
    private readonly analyzer: Analyzer,
    readonly dates: DateReader,
  ) {
    this.indexes = new IndexCache(options, language);
  }

  async search<T>(request: SearchRequest<T>): Promise<SearchHit<T>[]> {
    const { reranker, warn } = this.options;
    const { prefix, query, contextOf, limit, offset = 0, signal } = request;
    const wanted = Math.max(offset + limit, reranker ? RERANK_DEPTH : 0);
    const reading = { analyzer: this.analyzer, dates: this.dates, contextOf };
    const found = this.indexes.with(prefix, reading, async (index) =>
      this.#collect(await this.#source(index, request), wanted, request),
    );
    const hits = (await untilAborted(found, signal)) ?? [];
    return (reranker ? await rerank(reranker, query, hits, warn, signal) : hits).slice(offset, offset + limit);
  }

  /** Gives the best candidates down to any depth. */
  async #source<T>(index: PrefixIndex, request: SearchRequest<T>): Promise<(depth: number) => Promise<Candidates>> {
    const { query: text, now = this.options.clock(), nearest = false, signal } = request;
    const question: Question = { text, now: now.getTime(), weights: this.weights, nearest };
    const embedding = await this.embeddings?.ofQuery(shortened(text, MAX_EMBEDDED_LENGTH - 2), signal);
    if (!embedding) return (depth) => index.use(undefined, async (keywords) => byKeyword(keywords, question, depth));

    const { storage } = this.options.items;
    const vectors = { embedding, native: storage.nearest ? undefined : await this.#loadNative() };
    await index.use(vectors, async () => undefined);
    await this.embeddings?.mend(index, embedding.model);
    const hybrid = new HybridSearch(storage, question, embedding);
    return (depth) => index.use(vectors, (keywords, near) => hybrid.find(keywords, near, depth));
  }

  /** Reads candidates in order until enough have passed the filter. */
  async #collect<T>(
    source: (depth: number) => Promise<Candidates>,
    wanted: number,
    request: SearchRequest<T>,
  ): Promise<SearchHit<T>[]> {
    const accepted = new Map<number, StoredItem<T> | undefined>();
    const pace = pacer();
    for (let depth = wanted; ; ) {
      const { list, more } = await source(depth);
      const hits: SearchHit<T>[] = [];
      for (
        let start = 0, size = Math.min(wanted, MAX_PAGE);
        start < list.length;
        start += size, size = Math.min(size * 4, MAX_PAGE)
      ) {
        throwIfAborted(request.signal);
        const page = list.slice(start, start + size);
        await this.#read(
          page.filter(({ id }) => !accepted.has(id)),
          accepted,
          request,
        );
        for (const { id, score, signals } of page) {
          const item = accepted.get(id);
          if (item && hits.push({ item, score, signals }) === wanted) return hits;
        }
        await pace();
      }
      if (!more) return hits;
      // As deep as the share that has passed so far calls for, and half as much again.
      depth = Math.ceil(depth * Math.min(Math.max((1.5 * wanted) / hits.length, 2), 16));
    }
  }

  async #read<T>(
    candidates: Candidate[],
    accepted: Map<number, StoredItem<T> | undefined>,
    { filter }: SearchRequest<T>,
  ): Promise<void> {
    const { items } = this.options;
    if (candidates.length === 0) return;
    const digests = new Map(candidates.map(({ id, digest }) => [id, digest]));
    for (const row of await items.storage.getByIds([...digests.keys()])) {
      // It may have been rewritten since it was ranked.
      if (row.digest === null || shortDigest(row.digest) !== digests.get(row.id) || !items.isLive(row)) continue;
      const item = decodeItem<T>(row);
      accepted.set(row.id, !filter || filter(item) ? item : undefined);
    }
  }

  #loadNative(): Promise<Native | undefined> {
    this.#native ??= import("usearch").then(
      (module) => module.default,
      () => {
        const message = "The package usearch could not be loaded here, so vectors are searched more slowly.";
        this.options.warn({ code: "not_supported", message });
        return undefined;
      },
    );
    return this.#native;
  }
}
