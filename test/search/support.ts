import { createHash } from "node:crypto";
import { onTestFinished } from "vitest";
import { SearchEngine } from "../../src/search/engine.js";
import { Items } from "../../src/storage/items.js";
import { openSqlite } from "../../src/storage/sqlite/index.js";

/** Numbers that depend on the seed alone. */
export function direction(seed: string, size: number) {
  const bytes = createHash("shake256", { outputLength: size }).update(seed).digest();
  return Array.from(bytes, (byte) => byte / 127.5 - 1);
}

const SYNONYMS: Record<string, string> = { puppy: "dog", hound: "dog", automobile: "car", fiddle: "violin" };

/** Adds up one direction for each word, so that texts with the same words, or synonyms, lie close together. */
export function wordEmbedder({ size = 128, salt = "", model = undefined as string | undefined } = {}) {
  const embedder = {
    model,
    size,
    documentCalls: [] as string[][],
    queryCalls: [] as string[],
    refuses: (_text: string) => false,
    vectorOf(text: string) {
      if (embedder.refuses(text)) throw new Error(`Cannot embed "${text}" with key sk-secret`);
      const words = (text.toLowerCase().match(/\w+/g) ?? []).map((word) => SYNONYMS[word] ?? word);
      const parts = words.map((word) => direction(salt + word, embedder.size));
      return Array.from({ length: embedder.size }, (_, index) => parts.reduce((sum, part) => sum + part[index], 0));
    },
    async embedDocuments(texts: string[]) {
      embedder.documentCalls.push(texts);
      return texts.map(embedder.vectorOf);
    },
    async embedQuery(text: string) {
      embedder.queryCalls.push(text);
      return embedder.vectorOf(text);
    },
  };
  return embedder;
}

/** The engine alone on a SQLite file, for tests that set its limits or watch its storage. */
export async function testEngine(url: string, options = {}) {
  const storage = await openSqlite(url);
  const clock = () => new Date();
  const items = new Items(storage.items, clock);
  const warnings = [];
  const engine = new SearchEngine({ items, storage, clock, warn: (warning) => warnings.push(warning), ...options });
  const close = async () => {
    await engine.close();
    await storage.close();
  };
  onTestFinished(close);
  return {
    ...{ engine, items, storage, warnings, close },
    put: (namespace: string[], texts: Record<string, string>) =>
      engine.write({
        puts: Object.entries(texts).map(([key, text]) => ({ namespace, key, value: { text }, fields: ["text"] })),
      }),
    find: async (prefix: string[], query: string, more = {}) =>
      (await engine.search({ prefix, query, limit: 10, ...more })).map((hit) => hit.item.key),
  };
}

export const numbered = (count: number, text: (n: number) => string, from = 0) =>
  Object.fromEntries(Array.from({ length: count }, (_, n) => [`${from + n}`, text(from + n)]));

export const keysOf = (hits: { key: string }[]) => hits.map((hit) => hit.key);
