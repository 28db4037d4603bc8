import { createHash } from "node:crypto";
import type { DocumentInterface } from "@langchain/core/documents";
import { badRequest, MnemographError } from "../../errors.js";
import type { StoredItem } from "../../storage/items.js";
import { searchableText } from "../../storage/searchable-text.js";
import { pacer } from "../../support/pacer.js";
import { inGroups } from "../groups.js";
import { type ChunkRecord, SEARCHED } from "../records.js";
import type { CollectionOptions } from "../types.js";

export type VectorStore = NonNullable<CollectionOptions["vectorStore"]>;

/** One of this collection's chunks, by its key, or a document that was put in the store by other means. */
export type Neighbour = { key: string; id?: string } | { key?: undefined; document: DocumentInterface };

/** The only metadata sent, since stores differ in which values they take. */
const MARK = "mnemograph";
const SEND_BATCH = 200;
const PROBE_DEPTH = 50;

/** A LangChain vector store, as one collection sees it. Other collections may share it. */
export class LinkedStore {
  constructor(
    private readonly store: VectorStore,
    private readonly tag: string,
  ) {
    if (typeof store.addDocuments !== "function" || typeof store.similaritySearchWithScore !== "function") {
      throw badRequest("vectorStore must be a LangChain VectorStore.");
    }
  }

  /** Returns, by key, the ids that the store chose in place of ours. */
  async add(chunks: StoredItem<ChunkRecord>[]): Promise<Map<string, string>> {
    const ownIds = new Map<string, string>();
    const pace = pacer();
    for await (const group of inGroups(chunks, SEND_BATCH)) {
      await pace();
      const documents = group.map(({ key, value }) => ({
        id: this.#idOf(key),
        pageContent: searchableText(value, SEARCHED).trimStart(),
        metadata: { [MARK]: `${this.tag}/${key}` },
      }));
      const ids = documents.map(({ id }) => id);
      const { keyPrefix } = this.store as { keyPrefix?: unknown };
      // LangChain's Redis stores take whole keys when adding, and ids when deleting.
      const keys = typeof keyPrefix === "string" ? { keys: ids.map((id) => keyPrefix + id) } : {};
      let given: unknown;
      try {
        given = await this.store.addDocuments(documents, { ids, ...keys });
      } catch {
        throw failed();
      }
      if (!Array.isArray(given) || given.length !== ids.length || ids.every((id) => given.includes(id))) continue;
      for (const [place, { key }] of group.entries())
        if (typeof given[place] === "string") ownIds.set(key, given[place]);
    }
    return ownIds;
  }

  /** False when the store would not: some cannot delete, and some refuse an id that they lack. */
  async remove(keys: string[], ownIds: Record<string, string | undefined> = {}): Promise<boolean> {
    try {
      for await (const group of inGroups(keys, SEND_BATCH)) {
        await this.store.delete({ ids: group.map((key) => ownIds[key] ?? this.#idOf(key)) });
      }
      return true;
    } catch {
      return false;
    }
  }

  /**
   * Best first. The store's scores are dropped: some are distances and some similarities, on any scale,
   * and nothing in LangChain's interface says which. Only their order means the same everywhere.
   */
  async nearest(query: string, count: number): Promise<{ neighbours: Neighbour[]; exhausted: boolean }> {
    const found = await this.#search(query, count);
    const neighbours = found.flatMap((document): Neighbour[] => {
      const mark: unknown = document.metadata?.[MARK];
      if (typeof mark !== "string") return [{ document }];
      return mark.startsWith(`${this.tag}/`) ? [{ key: mark.slice(this.tag.length + 1), id: document.id }] : [];
    });
    return { neighbours, exhausted: found.length < count };
  }

  async holds({ key, value }: StoredItem<ChunkRecord>): Promise<boolean> {
    const text = searchableText(value, SEARCHED).trimStart();
    const found = await this.#search(text, PROBE_DEPTH);
    // Its copies may crowd it out.
    if (found.length === PROBE_DEPTH && found.every(({ pageContent }) => pageContent === text)) return true;
    return found.some(({ metadata }) => metadata?.[MARK] === `${this.tag}/${key}`);
  }

  async #search(query: string, count: number): Promise<DocumentInterface[]> {
    try {
      return (await this.store.similaritySearchWithScore(query, count)).map(([document]) => document).filter(Boolean);
    } catch (error) {
      // How FaissStore and HNSWLib say that they are empty.
      if (error instanceof Error && /not initiali[sz]ed yet/.test(error.message)) return [];
      throw failed();
    }
  }

  /** A UUID, which Qdrant and pgvector insist on. */
  #idOf(key: string): string {
    const hex = createHash("sha256").update(`${this.tag}/${key}`).digest("hex");
    return hex.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, "$1-$2-4$3-8$4-$5");
  }
}

/** The store's own error may quote a document, so it is not kept. */
function failed(): MnemographError {
  return new MnemographError("unavailable", "The vector store failed.");
}
