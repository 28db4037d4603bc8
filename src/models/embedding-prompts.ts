import type { Purpose } from "./providers/provider.js";

const SEARCH_TASK = { query: "task: search result | query: ", document: "title: none | text: " };

/** What retrieval models were trained to find before a query or a document, and no server adds. */
const PREFIXES: [RegExp, Partial<Record<Purpose, string>>][] = [
  [/nomic-embed-text/, { query: "search_query: ", document: "search_document: " }],
  [/embeddinggemma|gemini-embedding-[2-9]/, SEARCH_TASK],
  [/arctic-embed(2|.*v2)/, { query: "query: " }],
  [
    /mxbai-embed-large|arctic-embed|bge-(small|base|large)(?!-zh)/,
    { query: "Represent this sentence for searching relevant passages: " },
  ],
  [
    /qwen3-embedding/,
    { query: "Instruct: Given a search query, retrieve relevant passages that answer the query\nQuery:" },
  ],
  [/\be5-(small|base|large)(?!-instruct)/, { query: "query: ", document: "passage: " }],
];

/** A text that already begins with one of the model's prefixes is left as it is. */
export function withPrefix(model: string, purpose: Purpose, text: string): string {
  const [, prefixes = {}] = PREFIXES.find(([pattern]) => pattern.test(model.toLowerCase())) ?? [];
  return Object.values(prefixes).some((prefix) => text.startsWith(prefix)) ? text : (prefixes[purpose] ?? "") + text;
}
