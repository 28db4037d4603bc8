import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Annotation, MemorySaver, MessagesAnnotation, START, StateGraph } from "@langchain/langgraph";
import { Client } from "@langchain/langgraph-sdk";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { createMemoryAgent } from "../../../src/index.js";
import { runtimeOf } from "../../../src/open-memory.js";
import { ProjectGraph } from "../../../src/server/graphs.js";
import { mnemograph } from "../../support/command.js";
import { collect } from "../../support/graphs.js";
import { testMemory } from "../../support/memory.js";
import { startPostgres } from "../../support/postgres.js";
import { tempDir, tempFile } from "../../support/temp.js";
import { said, scriptedServer, wipeTool } from "../support.js";
import { chat, steps } from "./graphs.js";
import { GRAPHS, serve } from "./serve.js";

const say = (content) => ({ input: { messages: said(content) } });
const texts = (values) => values.messages?.map(({ content }) => content) ?? [];
const tokens = (parts) => parts.flatMap(({ event, data }) => (event === "messages" ? data[0].content : [])).join("");
const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 50 });
const oneNode = (node) => new StateGraph(MessagesAnnotation).addNode("work", node).addEdge(START, "work");

async function sdk(script, options = {}) {
  const server = await scriptedServer(script, { graphs: { chat }, ...options });
  const client = new Client({ apiUrl: server.url, apiKey: null });
  return { ...server, client, runs: client.runs, thread: (await client.threads.create()).thread_id };
}

async function until(parts, event) {
  const seen = [];
  do seen.push((await parts.next()).value);
  while (seen.at(-1).event !== event);
  return seen;
}

/** All that the server keeps of runs. */
async function stored(memory) {
  return JSON.stringify(await collect(runtimeOf(memory).items.scan(["mnemograph", "server", "runs"])));
}

test("a second server on the same Postgres rejoins, queues behind, cancels and takes over runs", async () => {
  const postgres = await startPostgres();
  onTestFinished(postgres.close);
  const url = postgres.newUrl();
  const reply = "one two three four five six seven eight";
  const script = ({ text }) =>
    text.endsWith("wait") ? { text: "never", delayMs: 60_000 } : { text: reply, tokenDelayMs: 80 };
  const first = await sdk(script, { memory: await testMemory({ url }), limits: { drainMs: 1 } });
  const second = await sdk("From the second.", { memory: await testMemory({ url }) });
  const { thread } = first;

  const leave = new AbortController();
  const options = { ...say("count"), streamMode: "messages-tuple", streamResumable: true, signal: leave.signal };
  const before = await until(first.runs.stream(thread, "agent", options), "messages");
  leave.abort();
  const queued = second.runs.wait(thread, "agent", say("next"));
  const after = await collect(second.runs.joinStream(thread, before[0].data.run_id, { lastEventId: before.at(-1).id }));
  expect(tokens(before) + tokens(after)).toBe(reply);
  expect(after.at(-1)).toMatchObject({ event: "end", data: { status: "success" } });
  expect(texts(await queued)).toEqual(["count", reply, "next", "From the second."]);

  const watching = first.client.threads.stream(second.thread, { assistantId: "chat" });
  const events = await watching.subscribe({ channels: ["input", "lifecycle"] });
  await second.runs.wait(second.thread, "chat", { ...say("ask"), onDisconnect: "continue" });
  const watched = (await collect(events)).map(({ params: { data } }) => data.event ?? data.payload);
  await watching.close();
  expect(watched).toEqual(["running", "Name?", "interrupted"]);

  const { run_id } = await first.runs.create(thread, "agent", say("wait"));
  await eventually(() => expect(first.model.calls).toHaveLength(2));
  expect((await second.client.threads.get(thread)).status).toBe("busy");
  await second.runs.cancel(thread, run_id, true, "rollback");
  expect(await first.client.threads.get(thread)).toMatchObject({ status: "idle", values: { messages: { length: 4 } } });

  const handed = await first.runs.create(thread, "agent", say("wait"));
  await eventually(() => expect(first.model.calls).toHaveLength(3));
  await first.close();
  await runtimeOf(second.memory).storage.jobs.expedite();
  expect(texts(await second.runs.join(thread, handed.run_id)).slice(4)).toEqual(["wait", "From the second."]);

  const undone = await second.runs.create(second.thread, "chat", { command: { resume: "Bo" }, afterSeconds: 60 });
  await second.runs.cancel(second.thread, undone.run_id, true);
  expect((await second.runs.get(second.thread, undone.run_id)).status).toBe("interrupted");
  expect((await second.client.threads.getState(second.thread)).next).toEqual(["work"]);
});

test("after a crash, a background run resumes from its checkpoint, and one whose client has gone is marked failed", async () => {
  const cwd = tempDir();
  const [STEPS_FILE, db] = [join(cwd, "steps.txt"), join(cwd, "memory.db")];
  writeFileSync(join(cwd, "langgraph.json"), JSON.stringify({ graphs: GRAPHS, env: { HANG: "1", STEPS_FILE } }));
  const doomed = await serve(["--graphs", cwd, "--db", db], { cwd });
  onTestFinished(() => doomed.stop("SIGKILL"));
  const start = { ...say("go"), ifNotExists: "create" };
  const { run_id } = await doomed.client.runs.create("background", "steps", start);
  const paused = await doomed.client.runs.create("paused", "steps", { ...start, interruptAfter: ["second"] });
  const [tied] = await until(
    doomed.client.runs.stream("tied", "steps", { ...start, onDisconnect: "cancel" }),
    "metadata",
  );
  for (const thread of ["background", "paused", "tied"])
    await eventually(async () => expect((await doomed.client.threads.getState(thread)).next).toEqual(["second"]));
  await doomed.stop("SIGKILL");

  vi.stubEnv("STEPS_FILE", STEPS_FILE);
  const memory = await testMemory({ url: db, onWarning: () => {} });
  await runtimeOf(memory).storage.jobs.expedite();
  const { runs } = await sdk("OK", { memory, graphs: { steps } });
  const parts = await collect(runs.joinStream("background", run_id));
  expect(parts.findLast(({ event }) => event === "metadata").data.attempt).toBe(2);
  expect(texts(parts.at(-2).data)).toEqual(["go", "One", "Two"]);
  expect(parts.map(({ id }) => Number(id))).toEqual([...new Set(parts.map(({ id }) => Number(id)))].sort());
  expect((await runs.join("tied", tied.data.run_id)).__error__.message).toMatch(/cut off.*connection/);
  expect((await runs.join("paused", paused.run_id)).__error__.message).toMatch(/cut off.*breakpoints/);
  expect(readFileSync(STEPS_FILE, "utf8")).toBe("first\nfirst\nfirst\nsecond\n");
});

test("a rollback takes a turn out of the thread and the user's memory, and an answer out of an interrupt", async () => {
  const asks = new StateGraph(MessagesAnnotation)
    .addNode("ask", chat.compile())
    .addNode("hang", (_, { signal }) => new Promise((resolve) => signal.addEventListener("abort", () => resolve({}))))
    .addEdge(START, "ask")
    .addEdge("ask", "hang");
  const script = ({ messages }) =>
    messages.at(-1).text.includes("Quorvath") ? { text: "never", delayMs: 60_000 } : "OK";
  const { client, runs, thread, memory, model } = await sdk(script, { graphs: { asks } });
  const context = { userId: "ann" };
  for (const [turn, kept] of [
    ["first", ["first", "OK"]],
    ["second", ["first", "OK", "second", "OK"]],
  ]) {
    const calls = model.calls.length;
    await runs.create(thread, "agent", { ...say("I live in Quorvath"), context });
    await eventually(() => expect(model.calls.length).toBeGreaterThan(calls));
    expect(texts(await runs.wait(thread, "agent", { ...say(turn), context, multitaskStrategy: "rollback" }))).toEqual(
      kept,
    );
    expect(JSON.stringify(await memory.user("ann").recall("Quorvath"))).not.toContain("Quorvath");
  }
  expect(JSON.stringify(await client.threads.getHistory(thread, { limit: 100 }))).not.toContain("Quorvath");

  await runs.wait("asked", "asks", { ...say("ask"), ifNotExists: "create" });
  const waiting = await client.threads.getState("asked", undefined, { subgraphs: true });
  const { run_id } = await runs.create("asked", "asks", { command: { resume: "Ann" } });
  await eventually(async () => expect((await client.threads.getState("asked")).next).toEqual(["hang"]));
  await runs.cancel("asked", run_id, true, "rollback");
  expect(await client.threads.getState("asked", undefined, { subgraphs: true })).toEqual(waiting);
  const again = await runs.wait("asked", "asks", { command: { resume: "Bo" }, interruptBefore: ["hang"] });
  expect(texts(again)).toEqual(["ask", "Hello Bo"]);
});

describe("what is kept of a run", () => {
  test.each([
    ["its thread is deleted", ({ memory, thread }) => memory.threads.delete(thread)],
    ["its thread expires", ({ memory, pass }) => pass(10).then(() => memory.threads.expire({ idleMs: 1 }))],
    ["its user is erased", ({ memory }) => memory.user("ann").erase()],
    ["its user has something forgotten", async ({ memory, fact }) => memory.user("ann").facts.forget(fact.id)],
    ["an hour has passed", ({ pass }) => pass(3_600_001)],
  ])("loses its text when %s", async (_, happen) => {
    let ahead = 0;
    const memory = await testMemory({ clock: () => new Date(Date.now() + ahead) });
    const pass = async (ms) => {
      ahead += ms;
    };
    const { runs, thread } = await sdk("OK", { memory });
    const fact = await memory.user("ann").facts.add({ text: "Lives in Quorvath" });
    const { run_id } = await runs.create(thread, "chat", { ...say("Quorvath"), metadata: { user_id: "ann" } });
    await runs.join(thread, run_id);
    expect(await stored(memory)).toContain("Quorvath");
    expect(JSON.stringify(await runtimeOf(memory).storage.jobs.list())).not.toContain("Quorvath");
    await happen({ memory, thread, fact, pass });
    expect(await stored(memory)).not.toContain("Quorvath");
  });

  test("does not come back when the thread is deleted under it", async () => {
    const { runs, thread, memory } = await sdk({ text: "a b c d e f g h i j k l m n o p", tokenDelayMs: 100 });
    const parts = runs.stream(thread, "agent", { ...say("hi"), streamMode: "messages-tuple", streamResumable: true });
    await until(parts, "messages");
    await memory.threads.delete(thread);
    expect((await collect(parts)).at(-1)).toMatchObject({ event: "error", data: { cause: "conflict" } });
    expect([await stored(memory), await memory.threads.get(thread)]).toEqual(["[]", undefined]);
  });

  test("is sealed by the serialiser that seals threads", async () => {
    const { serde: stock } = new MemorySaver();
    const scramble = (bytes) => bytes.map((byte) => byte ^ 0xa5);
    const serde = {
      dumpsTyped: async (value) => stock.dumpsTyped(value).then(([type, bytes]) => [type, scramble(bytes)]),
      loadsTyped: (type, bytes) => stock.loadsTyped(type, scramble(bytes)),
    };
    const { runs, thread, memory } = await sdk("OK", { memory: await testMemory({ serde }) });
    const { run_id } = await runs.create(thread, "chat", { ...say("Quorvath"), afterSeconds: 0.3 });
    expect(await stored(memory)).not.toContain("Quorvath");
    await runs.join(thread, run_id);
    expect(await stored(memory)).not.toContain("Quorvath");
    expect(texts((await collect(runs.joinStream(thread, run_id))).at(-2).data)).toEqual(["Quorvath", "Hi"]);
  });
});

test("a run ends with its connection unless it is asked to go on, and one without a thread leaves none", async () => {
  const { runs, thread, memory } = await sdk("OK");
  for (const [text, onDisconnect, status] of [
    ["hang", undefined, "interrupted"],
    ["slow", "continue", "success"],
  ]) {
    const leave = new AbortController();
    const [{ data }] = await until(
      runs.stream(thread, "chat", { ...say(text), onDisconnect, signal: leave.signal }),
      "values",
    );
    leave.abort();
    await eventually(async () => expect((await runs.get(thread, data.run_id)).status).toBe(status));
  }
  expect(texts(await runs.wait(null, "chat", say("hi")))).toEqual(["hi", "Hi"]);
  const { run_id } = await runs.create(null, "chat", say("hi"));
  expect((await collect(runs.joinStream(null, run_id))).at(-1).data.status).toBe("success");
  await runtimeOf(memory).storage.jobs.expedite();
  await eventually(async () => expect((await memory.threads.list()).threads).toMatchObject([{ id: thread }]));
});

test.each([
  [undefined, true],
  [[], false],
])("with errorMessages %j, whoever comes back to a failed run is told its error: %s", async (errorMessages, isTold) => {
  const graphs = { chat: new ProjectGraph(chat, async () => undefined, "Chats") };
  const memory = await testMemory({ onWarning: () => {} });
  const { client, runs, thread } = await sdk("OK", { memory, graphs, errorMessages });
  const { run_id } = await runs.create(thread, "chat", { ...say("fail"), metadata: { user_id: "ann" } });
  await runs.join(thread, run_id);
  const watching = client.threads.stream(thread, { assistantId: "chat" });
  const told = [
    await runs.join(thread, run_id),
    await collect(runs.joinStream(thread, run_id)),
    await collect(await watching.subscribe({ channels: ["lifecycle"] })),
    await client.threads.getState(thread),
    await client.threads.getHistory(thread),
  ];
  await watching.close();
  expect(told.map((each) => JSON.stringify(each).includes("It broke."))).toEqual(told.map(() => isTold));
  expect((await client.assistants.get("chat")).description).toBe("Chats");
  await memory.user("ann").facts.forget((await memory.user("ann").facts.add({ text: "Broke it" })).id);
  expect(await stored(memory)).not.toContain("It broke.");
});

test("no event of a reply is dated before the state that a reloaded page reads, since the SDK would drop it", async () => {
  const { client, thread } = await sdk({ text: "one two three", delayMs: 50 });
  const watching = client.threads.stream(thread, { assistantId: "agent" });
  const subscription = await watching.subscribe({ channels: ["messages", "lifecycle"] });
  await watching.run.start(say("count"));
  const events = await collect(subscription);
  await watching.close();
  const history = await client.threads.getHistory(thread);
  const [ended, asked] = [history[0], history.find(({ next }) => next[0] === "model")];
  const times = events.flatMap(({ method, params }) => (method === "messages" ? params.timestamp : []));
  expect(times.length).toBeGreaterThan(2);
  expect(Math.min(...times)).toBeGreaterThanOrEqual(Date.parse(asked.created_at));
  expect(events.at(-1).params.timestamp).toBeGreaterThanOrEqual(Date.parse(ended.created_at));
});

test("a project's graph that is named agent keeps its threads, and chat keeps its own", async () => {
  const counting = ({ configurable: { field = "turns" } }) =>
    new StateGraph(Annotation.Root({ ...MessagesAnnotation.spec, [field]: Annotation() }))
      .addNode("count", (state) => ({ [field]: (state[field] ?? 0) + 1 }))
      .addEdge(START, "count");
  const graphs = { agent: new ProjectGraph(counting, async () => undefined) };
  const { client, runs, events } = await sdk("OK", { graphs });
  for (const field of ["turns", "visits"]) {
    await runs.wait(field, "agent", { ...say("one"), config: { configurable: { field } }, ifNotExists: "create" });
    await events("/v1/chat", { threadId: field, messages: said("two") });
    const { values } = await client.threads.getState(field);
    expect([texts(values), values[field]]).toEqual([["one", "two"], 2]);
  }
  for (const message of ["one", "two"])
    await events("/v1/chat", { threadId: "chatted", userId: "ann", messages: said(message) });
  expect(texts((await client.threads.getState("chatted")).values)).toEqual(["one", "OK", "two", "OK"]);
});

test("Agent Chat UI finds its threads, and answers the agent's approval with decisions", async () => {
  const { ran, wipe } = wipeTool();
  const toolCalls = ["A", "B"].map((disk) => ({ name: "wipe", args: { disk } }));
  const { client, runs, thread } = await sdk([{ toolCalls }, "Done."], { tools: [wipe] });
  const options = { streamMode: ["values"], streamSubgraphs: true, streamResumable: true, onDisconnect: "continue" };
  const parts = await collect(runs.stream(thread, "agent", { ...say("Wipe"), ...options }));
  expect(parts.at(-2).data.__interrupt__[0].value).toMatchObject({
    action_requests: toolCalls,
    review_configs: toolCalls.map(() => ({ action_name: "wipe", allowed_decisions: ["approve", "reject"] })),
  });
  const answer = (...decisions) => runs.wait(thread, "agent", { command: { resume: { decisions } } });
  await expect(answer({ type: "approve" })).rejects.toMatchObject({ status: 422 });
  expect(texts(await answer({ type: "reject", message: "Not A" }, { type: "approve" })).join()).toContain("Not A");
  expect(ran).toEqual(["B"]);
  for (const metadata of [{ graph_id: "agent" }, { assistant_id: "agent" }])
    expect(await client.threads.search({ metadata, limit: 100 })).toMatchObject([{ thread_id: thread }]);
});

test("an address is refused in a message under any key, and is plain data elsewhere", async () => {
  const { runs, thread } = await sdk("OK", { graphs: { any: oneNode(() => ({})) } });
  const media = { type: "document", url: "https://example.com/invoice" };
  await runs.wait(thread, "any", { input: { order: media } });
  for (const history of [said([media]), [["user", [media]]], [{ type: "human", content: [media] }]])
    await expect(runs.wait(thread, "any", { input: { history } })).rejects.toMatchObject({ status: 422 });
});

test("assistants outlast the server, and a project's graphs may need a config or bring their own memory", async () => {
  const url = tempFile();
  const project = (exported) => new ProjectGraph(exported, async () => undefined);
  const graphs = {
    own: project(createMemoryAgent({ memory: await testMemory({ url }) })),
    needy: project(({ configurable }) => {
      const messages = said(configurable.name.toUpperCase());
      return oneNode(() => ({ messages }));
    }),
  };
  const warnings = [];
  const open = async () =>
    sdk("OK", { graphs, memory: await testMemory({ url, onWarning: (each) => warnings.push(each) }) });
  const first = await open();
  expect(warnings).toMatchObject([{ message: expect.stringContaining('"needy" fails without a config') }]);
  const { assistant_id } = await first.client.assistants.create({
    graphId: "needy",
    config: { configurable: { name: "bo" } },
  });
  await first.close();
  const { client, runs, thread } = await open();
  await runs.wait(thread, assistant_id, say("hi"));
  expect(texts((await client.threads.getState(thread)).values)).toEqual(["hi", "BO"]);
  expect((await client.assistants.getSchemas(assistant_id)).input_schema.properties).toHaveProperty("messages");
  expect(texts(await runs.wait(null, "own", say("hi")))).toHaveLength(2);
});

test("serve does not start a project whose auth would be dropped, and says what else it ignores", async () => {
  const cwd = tempDir();
  const file = { graphs: { lost: "./absent.js:graph" }, auth: { path: "./auth.ts:auth" }, ui: {}, node_version: "20" };
  writeFileSync(join(cwd, "langgraph.json"), JSON.stringify(file));
  const start = (env) => mnemograph(["serve", "--graphs", "langgraph.json"], { cwd, env });
  const [open, guarded] = await Promise.all([start({}), start({ MNEMOGRAPH_JWT_SECRET: "s".repeat(32) })]);
  expect(open).toMatchObject({ code: 2, stderr: expect.stringMatching(/has "auth".*open to every caller/) });
  expect(guarded.stderr).toMatch(/"auth" is ignored.*"ui" is ignored.*node_version.*graphs.lost: .*cannot be loaded/s);
});
