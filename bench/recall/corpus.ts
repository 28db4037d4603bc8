import { basename } from "node:path";
import { openMemory, runtimeOf } from "../../src/open-memory.js";
import { WEIGHTS } from "../../src/search/keywords/weights.js";
import { RANKING_ABLATIONS } from "./ablations.js";
import { readCorpus } from "./datasets.js";
import { documentMetrics, LIMIT, OURS, PLAIN, Scoreboard } from "./metrics.js";
import { plainBm25 } from "./plain-bm25.js";

export async function measureCorpus(folder: string, ablate: boolean): Promise<void> {
  const { documents, queries } = readCorpus(folder);
  const board = new Scoreboard();
  const plain = plainBm25(documents.map((document) => document.text));
  for (const { text, relevant } of queries) {
    board.add(
      PLAIN,
      documentMetrics(
        relevant,
        plain(text, LIMIT).map((place) => documents[place]?.id ?? ""),
      ),
    );
  }
  const memory = await openMemory({ url: ":memory:" });
  const collection = memory.knowledge("corpus");
  await collection.add(documents.filter((document) => document.text !== ""));
  const searcher = await runtimeOf(memory).search.searcher();
  for (const configuration of ablate ? [OURS, "without related"] : [OURS]) {
    searcher.weights = configuration === OURS ? WEIGHTS : { ...WEIGHTS, ...RANKING_ABLATIONS.related };
    for (const { text, relevant } of queries) {
      const hits = await collection.search(text, { limit: LIMIT });
      board.add(
        configuration,
        documentMetrics(
          relevant,
          hits.map((hit) => hit.documentId),
        ),
      );
    }
  }
  await memory.close();
  console.log(basename(folder));
  console.table(board.table());
}
