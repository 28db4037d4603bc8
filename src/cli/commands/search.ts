import { MnemographError } from "../../errors.js";
import type { KnowledgeHit } from "../../knowledge/index.js";
import type { Memory } from "../../open-memory.js";
import type { GlobalOptions } from "../options.js";
import { oneLine, print } from "../output.js";
import { withMemory } from "../session.js";

interface Options extends GlobalOptions {
  collection: string;
  limit?: number;
  filter?: Record<string, unknown>;
  explain?: boolean;
}

const EXCERPT = 400;

/** A mistyped name should not look like a query without matches. */
async function checkExists(memory: Memory, name: string): Promise<void> {
  const names = (await memory.collections()).map((collection) => collection.name);
  if (names.includes(name)) return;
  const hint = names.length > 0 ? `Choose one with --collection: ${names.join(", ")}.` : "Run mnemograph ingest first.";
  throw new MnemographError("not_found", `The collection ${JSON.stringify(name)} has no documents. ${hint}`);
}

/** The part of a long chunk that starts a little before the longest word of the query in it. */
function excerpt(text: string, query: string): string {
  const line = oneLine(text, Number.POSITIVE_INFINITY);
  const words = (query.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? []).sort((a, b) => b.length - a.length);
  const found = words.map((word) => line.toLowerCase().indexOf(word)).find((at) => at >= 0) ?? 0;
  const start = line.lastIndexOf(" ", Math.min(found - EXCERPT / 4, line.length - EXCERPT)) + 1;
  return oneLine(start > 0 ? `…${line.slice(start)}` : line, EXCERPT);
}

function explanation({ signals }: KnowledgeHit): string {
  return Object.entries(signals)
    .map(([signal, share]) => `${signal} ${share.toFixed(2)}`)
    .join(", ");
}

export async function run(words: string[], options: Options): Promise<void> {
  const query = words.join(" ");
  const hits = await withMemory(options, async (memory) => {
    const found = await memory
      .knowledge(options.collection)
      .search(query, { limit: options.limit, filter: options.filter });
    if (found.length === 0) await checkExists(memory, options.collection);
    return found;
  });
  const lines = hits.flatMap((hit) => [
    `${hit.score.toFixed(2)}  ${oneLine(hit.source, EXCERPT)}${options.explain ? `  (${explanation(hit)})` : ""}`,
    `      ${excerpt(hit.text, query)}`,
  ]);
  print(options, hits, hits.length > 0 ? lines : "Nothing matches.");
}
