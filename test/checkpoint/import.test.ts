import { readFileSync, writeFileSync } from "node:fs";
import { Command, interrupt, MemorySaver, MessagesAnnotation, START, StateGraph } from "@langchain/langgraph";
import { SqliteSaver } from "@langchain/langgraph-checkpoint-sqlite";
import { expect, test } from "vitest";
import { collect, echoGraph, say, texts, thread } from "../support/graphs.js";
import { testMemory } from "../support/memory.js";
import { tempFile } from "../support/temp.js";

function asking(checkpointer) {
  const inner = new StateGraph(MessagesAnnotation).addNode("ask", () => say(interrupt("sure?"))).addEdge(START, "ask");
  return new StateGraph(MessagesAnnotation)
    .addNode("inner", inner.compile())
    .addEdge(START, "inner")
    .compile({ checkpointer });
}

async function everything(saver) {
  const tuples = await collect(saver.list({ configurable: {} }));
  return JSON.parse(
    JSON.stringify(
      tuples.sort((a, b) => a.checkpoint.id.localeCompare(b.checkpoint.id)),
      function (key, json) {
        return this[key]?.lc_serializable ? [this[key].type, this[key].id, this[key].content] : json;
      },
    ),
  );
}

test.each(["a SqliteSaver file", "a MemorySaver"])(
  "%s moves in with history and pending writes, and again changes nothing",
  async (kind) => {
    const path = tempFile("old.db");
    const old = kind === "a MemorySaver" ? new MemorySaver() : SqliteSaver.fromConnString(path);
    for (const text of ["one", "two"]) {
      await echoGraph(old).invoke(say(text), thread("plain"));
      await echoGraph(old, { delta: true }).invoke(say(text), thread("delta"));
    }
    await asking(old).invoke(say("go"), thread("waiting"));
    const expected = await everything(old);
    old.db?.close();
    const bytes = old.db && readFileSync(path);

    const { threads, checkpointer } = await testMemory();
    const progress = [];
    const source = old.db ? path : old;
    const report = await threads.import(source, { onProgress: ({ checkpoints }) => progress.push(checkpoints) });
    expect(report).toEqual({ threads: 3, checkpoints: expected.length, totalCheckpoints: expected.length });
    expect(progress).toEqual(expected.map((_, index) => index + 1));
    await threads.import(source);
    expect(await everything(checkpointer)).toEqual(expected);
    expect(texts(await threads.messages("delta"))).toEqual(["one", "re: one", "two", "re: two"]);
    expect(
      texts((await asking(checkpointer).invoke(new Command({ resume: "yes" }), thread("waiting"))).messages),
    ).toEqual(["go", "yes"]);
    if (bytes) expect(readFileSync(path).equals(bytes)).toBe(true);
  },
);

test("a missing file and a file of another kind are named", async () => {
  const { threads } = await testMemory();
  const path = tempFile("notes.txt");
  await expect(threads.import(path)).rejects.toMatchObject({ code: "not_found" });
  writeFileSync(path, "Not a database, though long enough to be looked at as one. ".repeat(9));
  await expect(threads.import(path)).rejects.toMatchObject({
    code: "bad_request",
    message: `${path} is not a SqliteSaver file.`,
  });
});
