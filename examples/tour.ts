// npm start: the five memories on one SQLite file, which is closed and opened again halfway.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { START, StateGraph, StateSchema } from "@langchain/langgraph";
import { loadDotEnv } from "../src/cli/dot-env.js";
import { createMemoryAgent, type Memory, openMemory, renderWorkingMemory, WorkingMemoryValue } from "../src/index.js";
import { modelFromEnv } from "../src/models/env.js";

loadDotEnv(".env");
const model = await modelFromEnv(process.env);
const folder = mkdtempSync(join(tmpdir(), "mnemograph-tour-"));
process.once("exit", () => rmSync(folder, { recursive: true, force: true }));
const url = join(folder, "memory.db");

const heading = (text: string): void => console.log(`\n${text}\n${"─".repeat(text.length)}`);
const show = (label: string, text: string): void =>
  console.log(`${label.padEnd(8)}${text.replaceAll("\n", `\n${" ".repeat(8)}`)}`);

async function ask(memory: Memory, threadId: string, text: string, knowledge: string[] = []): Promise<void> {
  const agent = createMemoryAgent({ memory, knowledge });
  const { messages } = await agent.invoke(
    { messages: [{ role: "user", content: text }] },
    { configurable: { thread_id: threadId }, context: { userId: "ann" } },
  );
  show("ann", text);
  for (const { type, name } of messages) if (type === "tool") show("tool", `${name}`);
  show("agent", messages.at(-1)?.text ?? "");
}

console.log(`A tour of Mnemograph, in ${url}`);
console.log(
  model
    ? "Replies come from your OpenAI model."
    : "OPENAI_API_KEY is not set, so replies only quote what was really recalled.",
);

heading("A first conversation");
const first = await openMemory({ url, model });
await ask(first, "monday", "I am planning a walk along the coast.");
await ask(first, "monday", "Remember: I am allergic to peanuts.");
await first.close();
console.log("\nThe file is now closed, and opened again.");
const memory = await openMemory({ url, model });

heading("1. Short-term memory: the thread resumes by its thread_id");
await ask(memory, "monday", "Where were we?");

heading("2. Long-term memory: a fact is there in a new thread");
await ask(memory, "tuesday", "What am I allergic to?");

heading("3. Working memory: two nodes write in parallel, and a third reads");
const task = new StateGraph(new StateSchema({ working: WorkingMemoryValue }))
  .addNode("facts", async () => ({
    working: { findings: (await memory.user("ann").facts.list()).map(({ text }) => text) },
  }))
  .addNode("threads", async () => ({
    working: { findings: [`There are ${(await memory.threads.list()).threads.length} threads.`] },
  }))
  .addNode("decide", ({ working }) => ({
    working: { decisions: [{ text: "Write the briefing", reason: `${working.findings.length} findings are in` }] },
  }))
  .addEdge(START, "facts")
  .addEdge(START, "threads")
  .addEdge(["facts", "threads"], "decide")
  .compile();
show("state", renderWorkingMemory((await task.invoke({ working: { goal: "Brief a colleague on Ann" } })).working));

heading("4. Semantic memory: the agent searches this project's manual with a tool");
const report = await memory.knowledge("manual").ingest(fileURLToPath(new URL("../docs", import.meta.url)));
show("ingest", `${report.added} pages, ${report.chunks} passages`);
await ask(memory, "wednesday", "What can a power cut lose?", ["manual"]);

heading("5. Episodic memory: that task was logged, and is recalled before a similar one");
for (const { at, title, outcome } of await memory.user("ann").episodes.list())
  show("log", `${at.toISOString()}  ${title} (${outcome})`);
await ask(memory, "thursday", "Did we look into power cuts before?");

await memory.close();
console.log(
  "\nNext: `npx --no-install mnemograph chat` to talk (or `serve` for the inspector), `npm run studio` for Studio.",
);
