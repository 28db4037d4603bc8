// Retrieval quality with no model: npm run bench:recall -- <file or folder>... [--ablate] [--by-type]
import { statSync } from "node:fs";
import { basename } from "node:path";
import { parseArgs } from "node:util";
import { type Memory, openMemory, runtimeOf } from "../src/open-memory.js";
import { WEIGHTS, type Weights } from "../src/search/keywords/weights.js";
import { readConversations, readCorpus } from "./recall/datasets.js";
import { conversationMetrics, documentMetrics, Scoreboard } from "./recall/metrics.js";
import { plainBm25 } from "./recall/plain-bm25.js";

const LIMIT = 100;
const OURS = "Mnemograph";
const PLAIN = "Plain BM25";
const ABLATIONS: Record<string, Partial<Weights>> = {
  neighbours: { after: [], before: [], reply: 0, asked: 1 },
  reply: { reply: 0, asked: 1 },
  thread: { session: 0, relatedSession: 0 },
  speaker: { speaker: 0, otherSpeaker: 0, user: 0, speakerTerm: 1 },
  date: { date: 0, dated: 0, dateTerm: 1 },
  related: { related: 0 },
  novelty: { novelty: 0 },
  opening: { opening: 0 },
  personal: { personal: 0 },
  "framing words": { framingTerm: 1 },
};

const { values: flags, positionals: paths } = parseArgs({
  allowPositionals: true,
  options: { ablate: { type: "boolean" }, "by-type": { type: "boolean" } },
});
if (paths.length === 0) {
  console.error(
    "Usage: npm run bench:recall -- <LoCoMo or LongMemEval file, or BEIR folder>... [--ablate] [--by-type]",
  );
  process.exit(2);
}
for (const path of paths) await (statSync(path).isDirectory() ? onCorpus(path) : onConversations(path));

/** Sets the engine to each configuration in turn, and gives its name. */
async function* configurations(memory: Memory, ablations: string[]): AsyncGenerator<string> {
  yield OURS;
  const searcher = await runtimeOf(memory).search.searcher();
  for (const name of flags.ablate ? ablations : []) {
    searcher.weights = { ...WEIGHTS, ...ABLATIONS[name] };
    yield `without ${name}`;
  }
}

async function onConversations(path: string): Promise<void> {
  const { name, conversations } = readConversations(path);
  const [overall, parts] = [new Scoreboard(), new Scoreboard()];
  for (const [number, { sessions, questions }] of conversations.entries()) {
    const memory = await openMemory({ url: ":memory:" });
    const user = memory.user("reader");
    for (const { id, at, turns } of sessions) await user.record(turns, { threadId: id, at });

    const turns = sessions.flatMap((session) => session.turns.map((turn) => ({ ...turn, threadId: session.id })));
    const plain = plainBm25(turns.map((turn) => `${turn.name ?? ""} ${turn.content}`));
    for (const question of questions) {
      overall.add(
        PLAIN,
        conversationMetrics(
          question,
          plain(question.text, LIMIT).flatMap((place) => turns[place] ?? []),
        ),
      );
    }
    for await (const configuration of configurations(memory, Object.keys(ABLATIONS))) {
      for (const question of questions) {
        const hits = await user.recall(question.text, { limit: LIMIT, kinds: ["message"], now: question.now });
        const metrics = conversationMetrics(question, hits);
        overall.add(configuration, metrics);
        if (configuration !== OURS) continue;
        if (name === "LoCoMo") parts.add(number < 5 ? "first five conversations" : "the other conversations", metrics);
        if (flags["by-type"]) parts.add(question.type, metrics);
      }
    }
    await memory.close();
  }
  console.log(`${name} (${basename(path)})`);
  console.table({ ...overall.table(), ...parts.table() });
}

async function onCorpus(folder: string): Promise<void> {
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
  for await (const configuration of configurations(memory, ["related"])) {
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
