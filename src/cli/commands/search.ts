import { bestExcerpt, quotingAnalyzer } from "../../agent/turn/quoting.js";
import { MnemographError } from "../../errors.js";
import type { KnowledgeHit } from "../../knowledge/index.js";
import type { Memory } from "../../open-memory.js";
import type { GlobalOptions } from "../options.js";
import { oneLine, print } from "../output.js";
import { withStoredMemory } from "../session.js";

interface Options extends GlobalOptions {
  collection: string;
  limit?: number;
  filter?: Record<string, unknown>;
  explain?: boolean;
}

const SOURCE_WIDTH = 400;

/** A mistyped name should not look like a query without matches. */
async function checkExists(memory: Memory, name: string): Promise<void> {
  const names = (await memory.collections()).map((collection) => collection.name);
  if (names.includes(name)) return;
  const hint = names.length > 0 ? `Choose one with --collection: ${names.join(", ")}.` : "Run mnemograph ingest first.";
  throw new MnemographError("not_found", `The collection ${JSON.stringify(name)} has no documents. ${hint}`);
}

function explanation({ signals }: KnowledgeHit): string {
  return Object.entries(signals)
    .map(([signal, share]) => `${signal} ${share.toFixed(2)}`)
    .join(", ");
}

export async function run(words: string[], options: Options): Promise<void> {
  const query = words.join(" ");
  const hits = await withStoredMemory(options, async (memory) => {
    const found = await memory
      .knowledge(options.collection)
      .search(query, { limit: options.limit, filter: options.filter });
    if (found.length === 0) await checkExists(memory, options.collection);
    return found;
  });
  const analyzer = await quotingAnalyzer();
  const lines = hits.flatMap((hit) => [
    `${hit.score.toFixed(2)}  ${oneLine(hit.source, SOURCE_WIDTH)}${options.explain ? `  (${explanation(hit)})` : ""}`,
    `      ${bestExcerpt(hit.text, query, analyzer)}`,
  ]);
  print(options, hits, hits.length > 0 ? lines : "Nothing matches.");
}
