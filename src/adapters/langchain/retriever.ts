import { Document } from "@langchain/core/documents";
import { BaseRetriever } from "@langchain/core/retrievers";
import { badRequest } from "../../errors.js";
import type { Collection, KnowledgeSearchOptions } from "../../knowledge/types.js";
import type { RecallOptions } from "../../memory/recall.js";
import { maskSecrets } from "../../memory/secrets/index.js";
import type { UserMemory } from "../../memory/user.js";

/** A user's memory, or a knowledge collection, as a LangChain retriever. Scores and sources are in the metadata. */
export class MemoryRetriever extends BaseRetriever {
  lc_namespace = ["mnemograph", "retrievers"];
  readonly #source: UserMemory | Collection;
  readonly #options: RecallOptions & KnowledgeSearchOptions;

  constructor(user: UserMemory, options?: Pick<RecallOptions, "limit" | "kinds">);
  constructor(collection: Collection, options?: Pick<KnowledgeSearchOptions, "limit" | "filter">);
  constructor(source: UserMemory | Collection, options: RecallOptions & KnowledgeSearchOptions = {}) {
    super();
    if (!("recall" in Object(source) || "search" in Object(source))) {
      throw badRequest("A retriever needs `memory.user(id)` or `memory.knowledge(name)`.");
    }
    this.#source = source;
    this.#options = options;
  }

  override async _getRelevantDocuments(query: string): Promise<Document[]> {
    if ("recall" in this.#source) {
      const hits = await this.#source.recall(query, this.#options);
      return hits.map(
        ({ id, text, ...metadata }) =>
          new Document({ id, pageContent: maskSecrets(text, { askedBy: query }), metadata }),
      );
    }
    const hits = await this.#source.search(query, this.#options);
    return hits.map(
      ({ id, text, metadata, documentId, source, score }) =>
        new Document({ id, pageContent: text, metadata: { source, ...metadata, documentId, score } }),
    );
  }
}
