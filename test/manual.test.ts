import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Command, interrupt, MessagesAnnotation, START, StateGraph } from "@langchain/langgraph";
import { PostgresSaver } from "@langchain/langgraph-checkpoint-postgres";
import { PostgresStore } from "@langchain/langgraph-checkpoint-postgres/store";
import { expect, onTestFinished, test } from "vitest";
import { runSource } from "./support/command.js";
import { say, texts, thread } from "./support/graphs.js";
import { testMemory } from "./support/memory.js";
import { openaiServer } from "./support/openai-server.js";
import { startPostgres } from "./support/postgres.js";
import { tempDir } from "./support/temp.js";

const examplesOf = (page) =>
  [...readFileSync(join(import.meta.dirname, "..", page), "utf8").matchAll(/^```ts\n(.*?)^```/gms)].map(
    ([, code]) => code,
  );

test("the script that moves from PostgresSaver keeps threads, interrupts and items, and can be repeated", async () => {
  const postgres = await startPostgres();
  const [saver, store] = [PostgresSaver.fromConnString(postgres.url), PostgresStore.fromConnString(postgres.url)];
  onTestFinished(async () => {
    await Promise.all([saver.end(), store.stop()]);
    await postgres.close();
  });
  await saver.setup();
  await store.put(["notes", "ann"], "n1", { text: "Violin on Friday" });
  const asking = (checkpointer) =>
    new StateGraph(MessagesAnnotation)
      .addNode("ask", () => say(interrupt("Sure?")))
      .addEdge(START, "ask")
      .compile({ checkpointer });
  const move = () => runSource(examplesOf("docs/guides/migrating.md")[0], { env: { DATABASE_URL: postgres.url } });

  await asking(saver).invoke(say("one"), thread("t"));
  expect(await move()).toEqual({ code: 0, stdout: "Imported 1 threads.\n", stderr: "" });
  await asking(saver).invoke(new Command({ resume: "yes" }), thread("t"));
  await asking(saver).invoke(say("two"), thread("t"));
  expect((await move()).code).toBe(0);

  const memory = await testMemory({ url: postgres.url });
  const state = await asking(memory.checkpointer).invoke(new Command({ resume: "no" }), thread("t"));
  expect(texts(state.messages)).toEqual(["one", "yes", "two", "no"]);
  expect(await memory.store.search(["notes"], { query: "violin" })).toMatchObject([
    { namespace: ["notes", "ann"], key: "n1" },
  ]);
});

test("several agents share a user's memory, and a task for a helper is not taken for the user's words", async () => {
  const server = await openaiServer(({ body }) => {
    const delegates =
      body.tools?.some((tool) => tool.function.name === "research") && body.messages.at(-1).role === "user";
    return delegates ? { toolCalls: [{ name: "research", args: { question: "List some hobbies" } }] } : "Try chess.";
  });
  const [shared, routed, delegated] = await Promise.all(
    examplesOf("docs/guides/several-agents.md").map((code) => runSource(code, { cwd: tempDir(), env: server.env })),
  );
  expect(shared).toMatchObject({ stdout: expect.stringContaining("we run Debian"), stderr: "" });
  expect(routed).toMatchObject({
    stdout: "[ 'What is the price for ten people?', 'The login page is blank.' ]\n",
    stderr: "",
  });
  expect(delegated).toMatchObject({ stdout: "[ 'Find me a new hobby.', 'Try chess.' ]\n", stderr: "" });
  expect(server.requests.at(-1).body.messages.at(-1)).toMatchObject({ role: "tool", content: "Try chess." });
});
