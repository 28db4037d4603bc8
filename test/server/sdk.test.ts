import { tool } from "@langchain/core/tools";
import { interrupt, MemorySaver, MessagesAnnotation, START, StateGraph } from "@langchain/langgraph";
import { Client } from "@langchain/langgraph-sdk";
import { expect, test } from "vitest";
import { z } from "zod";
import { collect } from "../support/graphs.js";
import { keys, said, scriptedServer, wipeTool } from "./support.js";

async function sdkServer(script, options) {
  const server = await scriptedServer(script, { keys, ...options });
  const client = new Client({ apiUrl: server.url, apiKey: keys[0].key });
  const { thread_id: thread } = await client.threads.create({ metadata: { topic: "pets" } });
  return { ...server, client, thread, run: (graph, payload) => collect(client.runs.stream(thread, graph, payload)) };
}

const oneNode = (node) => new StateGraph(MessagesAnnotation).addNode("work", node).addEdge(START, "work");
const dataOf = (parts, event) => parts.filter((part) => part.event === event).map((part) => part.data);
const contents = (values) => values.messages.map((message) => message.content);

test("the SDK streams the agent, resumes its interrupt, and reads state and history", async () => {
  const { ran, wipe } = wipeTool();
  const script = [{ toolCalls: [{ name: "wipe", args: { disk: "A" } }] }, "It is gone."];
  const { client, thread, run, memory } = await sdkServer(script, { tools: [wipe] });
  const first = await run("agent", {
    input: { messages: said("Wipe A") },
    context: { userId: "ann" },
    streamMode: ["updates", "custom"],
  });
  expect(first[0]).toMatchObject({ event: "metadata", data: { run_id: expect.any(String) } });
  expect(dataOf(first, "updates").at(-1).__interrupt__).toMatchObject([{ value: { type: "approval" } }]);
  expect((await client.threads.get(thread)).status).toBe("interrupted");
  expect(await client.threads.getState(thread)).toMatchObject({
    next: ["tools"],
    tasks: [{ interrupts: [{ value: { type: "approval" } }] }],
  });

  const streamMode = ["values", "messages-tuple", "messages", "tasks", "tools", "checkpoints"];
  const second = await run("agent", { command: { resume: { approve: true } }, streamMode });
  expect(
    dataOf(second, "messages")
      .flatMap(([message]) => (message.type === "ai" ? message.content : []))
      .join(""),
  ).toBe("It is gone.");
  expect(dataOf(second, "messages/partial").at(-1)).toMatchObject([{ type: "ai", content: "It is gone." }]);
  expect(contents(dataOf(second, "values").at(-1))).toEqual(["Wipe A", "", "Wiped A.", "It is gone."]);
  expect(dataOf(second, "tools").map(({ event }) => event)).toEqual(["on_tool_start", "on_tool_end"]);
  expect(JSON.stringify(second)).not.toMatch(/@@|__pregel_(checkpointer|store)|"lc":/);
  expect(ran).toEqual(["A"]);
  expect(await memory.threads.messages(`@@acme/${thread}`)).toHaveLength(4);
  expect(await memory.user("@@acme/ann").episodes.list()).toHaveLength(1);

  const history = await client.threads.getHistory(thread, { limit: 100 });
  expect(history[0]).toMatchObject({
    next: [],
    checkpoint: { thread_id: thread },
    parent_checkpoint: history[1].checkpoint,
  });
  const older = await client.threads.getHistory(thread, { limit: 2, before: { configurable: history[1].checkpoint } });
  expect(older).toEqual(history.slice(2, 4));
  for (const at of [older[0].checkpoint, older[0].checkpoint.checkpoint_id])
    expect((await client.threads.getState(thread, at)).values).toEqual(older[0].values);
  expect(await client.threads.search({ metadata: { topic: "pets" }, status: "idle" })).toMatchObject([
    { thread_id: thread },
  ]);
  expect(await client.threads.search({ metadata: { topic: "cars" } })).toEqual([]);
  await client.threads.delete(thread);
  await expect(client.threads.getState(thread)).rejects.toMatchObject({ status: 404 });
});

test("a graph of your own runs on our storage, with subgraphs, updates and time travel", async () => {
  const inner = oneNode(() => ({
    messages: [{ role: "assistant", content: `Hello ${interrupt("Name?")}` }],
  })).compile();
  const graphs = { greet: oneNode(inner).compile({ checkpointer: new MemorySaver() }) };
  const { client, thread, run, memory } = await sdkServer("OK", { graphs });
  expect((await client.assistants.search()).map((assistant) => assistant.assistant_id)).toEqual(["agent", "greet"]);
  const waiting = await client.runs.wait(thread, "greet", { input: { messages: said("Hi") } });
  expect(waiting).toMatchObject({ messages: [{ content: "Hi" }], __interrupt__: [{ value: "Name?" }] });
  expect((await client.threads.getState(thread, undefined, { subgraphs: true })).tasks[0].state.next).toEqual(["work"]);
  const parts = await run("greet", { command: { resume: "Ann" }, streamMode: "updates", streamSubgraphs: true });
  expect(parts.map((part) => part.event.split(":")[0])).toEqual(["metadata", "updates|work", "updates"]);
  const { checkpoint } = await client.threads.getState(thread);
  await client.threads.updateState(thread, { values: { messages: said("Added") } });
  expect((await memory.threads.messages(`@@acme/${thread}`)).map((message) => message.text)).toEqual([
    "Hi",
    "Hello Ann",
    "Added",
  ]);
  expect(contents(await client.runs.wait(thread, "greet", { input: { messages: said("Again") }, checkpoint }))).toEqual(
    ["Hi", "Hello Ann", "Again"],
  );
});

test("a client cannot reach LangGraph's internals, the agent's tools or an address", async () => {
  const graphs = {
    spy: oneNode((_, { configurable: { thread_id, colour }, context }) => ({
      messages: said(JSON.stringify([thread_id.length, colour, context.userId.length])),
    })),
  };
  const { client, thread, run, model, url } = await sdkServer("OK", { graphs });
  const configurable = { thread_id: "other", __pregel_checkpointer: {}, checkpoint_ns: "x", colour: "red" };
  const values = await client.runs.wait(thread, "spy", {
    input: { messages: [] },
    config: { configurable },
    context: { userId: "ann" },
  });
  expect(JSON.parse(contents(values)[0])).toEqual([`@@acme/${thread}`.length, "red", "@@acme/ann".length]);
  for (const payload of [
    { command: { goto: "tools" } },
    { input: { lg_name: "Command", goto: "tools" } },
    { input: { messages: said([{ type: "image_url", image_url: { url } }]) } },
    { input: { messages: said([{ type: "file", source_type: "url", url }]) } },
    { input: { messages: said("hi") }, webhook: url },
    { input: { messages: said("hi") }, context: { model: { baseUrl: url } } },
    { input: { messages: said("hi") }, context: { userId: 7 } },
  ])
    await expect(run("agent", payload), JSON.stringify(payload)).rejects.toMatchObject({ status: 422 });
  await expect(run("absent", { input: {} })).rejects.toMatchObject({ status: 404 });
  await expect(client.runs.wait("absent", "agent", { input: { messages: said("hi") } })).rejects.toMatchObject({
    status: 404,
  });
  expect(model.calls).toEqual([]);
});

test("a failed run is an error event with a code, and without the error's own words", async () => {
  const broken = tool(() => Promise.reject(new Error("private")), { name: "broken", schema: z.object({}) });
  const { run, client, thread } = await sdkServer(Object.assign(new Error("private"), { status: 429 }), {
    graphs: { tools: oneNode(() => broken.invoke({})) },
  });
  for (const [graph, code] of [
    ["agent", "rate_limit"],
    ["tools", "tool_error"],
  ]) {
    const parts = await run(graph, { input: { messages: said("hi") }, streamMode: ["tasks", "updates"] });
    expect(parts.at(-1)).toMatchObject({ event: "error", data: { code, error: code } });
    expect(JSON.stringify([parts, await client.threads.getHistory(thread)])).not.toMatch(/private/);
  }
  expect((await client.threads.get(thread)).status).toBe("error");
});

test("a busy thread rejects a second run if asked to, and a run can be cancelled", async () => {
  const { client, thread, run } = await sdkServer({ text: "never", delayMs: 60_000 });
  const input = { messages: said("hi") };
  const going = client.runs.stream(thread, "agent", { input });
  const { run_id } = (await going.next()).value.data;
  expect((await client.threads.get(thread)).status).toBe("busy");
  await expect(run("agent", { input, multitaskStrategy: "reject" })).rejects.toMatchObject({ status: 409 });
  await client.runs.cancel(thread, run_id);
  expect((await collect(going)).at(-1)).toMatchObject({ event: "error", data: { cause: "cancelled" } });
});
