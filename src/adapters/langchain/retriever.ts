import { Document } from "@langchain/core/documents";
import { BaseRetriever } from "@langchain/core/retrievers";
import type { Collection } from "../../knowledge/types.js";
import type { UserMemory } from "../../memory/user.js";
import { type CollectionRetrieval, type Retrieve, retrieval, type UserRetrieval } from "../retrieval.js";

/** A user's memory, or a knowledge collection, as a LangChain retriever. Scores and sources are in the metadata. */
export class MemoryRetriever extends BaseRetriever {
  lc_namespace = ["mnemograph", "retrievers"];
  readonly #retrieve: Retrieve;

  constructor(user: UserMemory, options?: UserRetrieval);
  constructor(collection: Collection, options?: CollectionRetrieval);
  constructor(source: UserMemory | Collection, options: UserRetrieval & CollectionRetrieval = {}) {
    super();
    this.#retrieve = retrieval(source, options);
  }

  override async _getRelevantDocuments(query: string): Promise<Document[]> {
    const hits = await this.#retrieve(query);
    return hits.map(({ id, text, metadata }) => new Document({ id, pageContent: text, metadata }));
  }
}
