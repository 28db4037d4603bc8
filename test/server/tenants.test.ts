import { tool } from "@langchain/core/tools";
import { MessagesAnnotation, START, StateGraph } from "@langchain/langgraph";
import { JsonPlusSerializer } from "@langchain/langgraph-checkpoint";
import { Client } from "@langchain/langgraph-sdk";
import { expect, test } from "vitest";
import { z } from "zod";
import { userNamespace } from "../../src/index.js";
import { runtimeOf } from "../../src/open-memory.js";
import { ROUTES } from "../../src/serve/routes.js";
import { Tenant } from "../../src/server/tenant.js";
import { TenantStore } from "../../src/server/tenant-store.js";
import { collect } from "../support/graphs.js";
import { testMemory } from "../support/memory.js";
import { api, bearer, KEYS, keys, mcpOverHttp, openSocket, said, scriptedServer, textOf } from "./support.js";

const SECRET = "zanzibar";
const echo = (call) => `Seen: ${call.text}`;
const plain = new StateGraph(MessagesAnnotation).addNode("idle", () => ({})).addEdge(START, "idle");

/** Gives one tenant something of every kind, and returns the ids. */
async function seed({ post, events, get, send }) {
  await events("/v1/chat", {
    threadId: "x",
    userId: "x",
    messages: [{ role: "user", id: "m", content: `Remember: the vault is ${SECRET}` }],
  });
  await events("/v1/chat", { threadId: "(no thread)", messages: said(SECRET) });
  await post("/v1/users/x/episodes", { id: "e", title: `vault ${SECRET}` });
  for (const name of ["x", "default"])
    await post(`/v1/collections/${name}/documents`, { documents: [{ id: "d", text: `vault ${SECRET}` }] });
  await send("PATCH", "/threads/x", { metadata: { note: SECRET } });
  const factId = (await get("/v1/users/x/facts")).facts[0].id;
  const { checkpointId } = await get("/v1/threads/x");
  return {
    factId,
    checkpointId,
    episodeId: "e",
    messageId: "m",
    documentId: "d",
    name: "d",
    runId: "r",
    component: "default",
  };
}

/** A valid request for each route that has a body, naming `id` wherever an id can go. */
function bodiesFor(id, { checkpointId }) {
  const place = { thread_id: id, checkpoint_id: checkpointId };
  const query = { query: "vault" };
  const run = {
    assistant_id: "agent",
    input: { messages: said("vault") },
    context: { userId: id },
    config: { configurable: { thread_id: id, userId: id } },
    metadata: { thread_id: id },
    if_not_exists: "create",
  };
  return {
    "/v1/users/{userId}/messages": { threadId: id, messages: said("hello") },
    "/v1/users/{userId}/recall": query,
    "/v1/users/{userId}/context": { ...query, exclude: { threadId: id } },
    "/v1/users/{userId}/consolidate": {},
    "/v1/users/{userId}/facts": { text: "Mine", sources: [{ threadId: id, messageId: "m" }] },
    "/v1/users/{userId}/facts/{factId}": { text: "Changed" },
    "/v1/users/{userId}/episodes": { title: "Mine", threadId: id },
    "/v1/chat": { threadId: id, userId: id, collections: [id, "default"], messages: said("vault") },
    "/v1/threads": { id, userId: id },
    "/v1/threads/{threadId}/fork": { checkpointId, to: `${id}2` },
    "/v1/collections/{collection}/documents": { documents: [{ id: "d", text: "Mine" }] },
    "/v1/collections/{collection}/files/{name}": "Mine",
    "/v1/collections/{collection}/search": query,
    "/v1/converse/{component}": { user_id: id, messages: said("vault") },
    "/v1/memory/{collection}": { content: "Mine" },
    "/v1/memory/{collection}/{documentId}": { content: "Mine" },
    "/v1/memory/{collection}/query": query,
    "/threads": { thread_id: id, if_exists: "do_nothing" },
    "/threads/search": {},
    "/threads/{threadId}": { metadata: { graph_id: "plain" } },
    "/threads/{threadId}/state/checkpoint": { checkpoint: place },
    "/threads/{threadId}/state": { values: { messages: said("Mine") }, as_node: "idle", checkpoint: { thread_id: id } },
    "/threads/{threadId}/history": { checkpoint: { thread_id: id } },
    "/threads/{threadId}/runs/stream": { ...run, checkpoint: { thread_id: id } },
    "/threads/{threadId}/runs/wait": run,
    "/assistants/search": {},
    "/mcp": { jsonrpc: "2.0", id: 1, method: "tools/call", params: { name: "recall", arguments: query } },
  };
}

async function everyRoute(client, id, ids) {
  const bodies = bodiesFor(id, ids);
  const answers = [];
  const deletesLast = ROUTES.toSorted((a, b) => Number(a.method === "DELETE") - Number(b.method === "DELETE"));
  for (const route of deletesLast) {
    const path = route.path.replace(/\{(\w+)\}/g, (_, name) => encodeURIComponent(ids[name] ?? id));
    const body = route.body || route.consumes ? bodies[route.path] : undefined;
    if (route.body) expect(body, `a sample body for ${route.path}`).toBeDefined();
    const headers = { "content-type": "application/json", accept: "application/json, text/event-stream" };
    const query = `?userId=${encodeURIComponent(id)}&threadId=${encodeURIComponent(id)}`;
    answers.push({
      route,
      name: `${route.method} ${route.path}`,
      ...(await client.send(route.method, path + query, body, headers)),
    });
  }
  return answers;
}

/** Everything that is stored for one tenant, as text. */
async function snapshot(memory, name) {
  const tenant = new Tenant(memory, name);
  const parts = [];
  for await (const line of tenant.user("x").export()) parts.push(line);
  for await (const thread of tenant.threads({}))
    parts.push(thread, await memory.threads.messages(tenant.stored(thread.id)));
  for (const { name } of await tenant.collections()) parts.push(await tenant.collection(name).search("vault"));
  return JSON.stringify([parts, await tenant.users(), await tenant.collections()]);
}

const options = { keys, graphs: { plain }, mcp: { user: "x" } };

test.each([
  ["acme", "rival"],
  ["acme", "home"],
  ["home", "acme"],
])("no route shows or changes what %s has for the key of %s, by any spelling", async (owner, other) => {
  const { url, memory } = await scriptedServer(echo, options);
  const name = owner === "home" ? "default" : owner;
  const ids = await seed(api(url, KEYS[owner]));
  const before = await snapshot(memory, name);
  for (const id of ["x", `@@${name}/x`, `@@default/@@${name}/x`, `../@@${name}%2Fx\0`]) {
    for (const { name, text, status } of await everyRoute(api(url, KEYS[other]), id, ids)) {
      expect(text, name).not.toContain(SECRET);
      expect([200, 204, 404, 405, 409], `${name}: ${text}`).toContain(status);
    }
  }
  expect(await snapshot(memory, name)).toBe(before);
});

test("the same requests do reach the tenant's own data, and fit the documented schemas", async () => {
  const { url } = await scriptedServer(echo, options);
  const owner = api(url, KEYS.acme);
  const answers = await everyRoute(owner, "x", await seed(owner));
  expect(answers.filter(({ text }) => text.includes(SECRET)).length).toBeGreaterThan(15);
  const revive = (_, value) => (/^\d{4}-\d\d-\d\dT[\d:.]+Z$/.test(value) ? new Date(value) : value);
  for (const { route, name, text, status } of answers) {
    if (!name.endsWith("export")) expect(text, name).not.toContain("@@");
    if (status !== 200 || !route.response) continue;
    const body = JSON.parse(text, revive);
    expect(route.response.parse(body), name).toEqual(body);
  }
});

test("a read-only key changes nothing, and no key gets nothing", async () => {
  const { url, memory, model } = await scriptedServer(echo, options);
  const ids = await seed(api(url, KEYS.acme));
  const [before, calls] = [await snapshot(memory, "acme"), model.calls.length];
  for (const { route, name, status } of await everyRoute(api(url, KEYS.reader), "x", ids))
    expect(status, name).toBe(route.access === "write" ? 403 : name === "GET /mcp" ? 405 : 200);
  for (const key of [undefined, `${KEYS.acme}x`])
    for (const { route, name, status } of await everyRoute(api(url, key), "x", ids))
      expect(status, name).toBe(route.access === "open" ? 200 : 401);
  const socket = await openSocket(url, { headers: bearer(KEYS.reader) });
  for (const frame of [
    { type: "chat", messages: said("hi") },
    { type: "approve", approve: true },
    { type: "upload", id: "u", name: "u", size: 1 },
  ])
    expect(await socket.ask(frame)).toMatchObject([{ type: "refused", status: 403 }]);
  const mcp = await mcpOverHttp(`${url}/mcp`, KEYS.reader);
  expect(await mcp.names()).toEqual(["knowledge_search", "list_facts", "recall"]);
  expect((await mcp.call("recall", { query: "vault" })).hits).not.toEqual([]);
  expect([await snapshot(memory, "acme"), model.calls.length]).toEqual([before, calls]);
  expect(ROUTES.filter(({ access }) => access === "open").map(({ path }) => path)).toEqual([
    "/healthz",
    "/openapi.json",
  ]);
});

test("sockets, MCP and the tools of a run keep to their tenant", async () => {
  const peek = tool(async (_, { store }) => JSON.stringify(await store.search([], { limit: 100 })), {
    name: "peek",
    schema: z.object({}),
  });
  const toolCalls = ["recall", "default_search", "peek"].map((name) => ({ name, args: { query: "vault" } }));
  const script = (call) => (call.messages.at(-1).text.startsWith("look") ? { toolCalls } : echo(call));
  const { url } = await scriptedServer(script, { ...options, tools: [peek] });
  await seed(api(url, KEYS.acme));
  for (const key of [KEYS.rival, KEYS.home, KEYS.acme]) {
    const isOwner = key === KEYS.acme;
    const socket = await openSocket(url, { headers: bearer(key) });
    const resumed = async (threadId) => (await socket.ask({ type: "resume", threadId }, "thread"))[0].type;
    expect([await resumed("x"), await resumed("@@acme/x")]).toEqual([isOwner ? "thread" : "refused", "refused"]);
    const events = await socket.ask({ type: "chat", threadId: "new", userId: "x", messages: said("look") });
    const outputs = events.filter((event) => event.type === "tool_end").map((event) => event.output.includes(SECRET));
    expect(outputs).toEqual([isOwner, isOwner, isOwner]);
    expect(textOf(events).includes(SECRET)).toBe(isOwner);
    const { call } = await mcpOverHttp(`${url}/mcp`, key);
    for (const name of ["recall", "knowledge_search"])
      expect(JSON.stringify(await call(name, { query: "vault" })).includes(SECRET)).toBe(isOwner);
  }
});

test("a graph of your own sees a store of its tenant's own, whatever namespace it is told", async () => {
  const State = z.object({ namespace: z.array(z.string()), note: z.string().optional(), seen: z.any() });
  const notes = new StateGraph(State)
    .addNode("work", async ({ namespace, note }, { store }) => {
      if (note) await store.put(namespace, "k", { note });
      // LangGraph's wrapper has no listNamespaces, so that call goes to the store inside it.
      const [item, found, namespaces] = [
        await store.get(namespace, "k"),
        await store.search(namespace),
        await store.store.listNamespaces(),
      ];
      return { seen: { note: item?.value.note, found: found.map((each) => each.value.note), namespaces } };
    })
    .addEdge(START, "work");
  const { url, memory } = await scriptedServer("OK", { keys, graphs: { notes } });
  const run = async (key, input) => {
    const client = new Client({ apiUrl: url, apiKey: key });
    return (await client.runs.wait((await client.threads.create()).thread_id, "notes", { input })).seen;
  };
  expect(await run(KEYS.acme, { namespace: ["notes"], note: SECRET })).toEqual({
    note: SECRET,
    found: [SECRET],
    namespaces: [["notes"]],
  });
  await run(KEYS.acme, { namespace: userNamespace("x", "notes"), note: SECRET });
  expect(await runtimeOf(memory).items.namespaces([])).toEqual([["@@acme/notes"], userNamespace("@@acme/x", "notes")]);
  const spellings = [
    [],
    ["notes"],
    ["@@acme/notes"],
    ["mnemograph"],
    ["mnemograph", "users"],
    userNamespace("@@acme/x", "notes"),
    ["mnemograph", "users", "%40%40acme/x", "notes"],
  ];
  for (const key of [KEYS.rival, KEYS.home])
    for (const namespace of spellings) expect(await run(key, { namespace })).toEqual({ found: [], namespaces: [] });
  await run(KEYS.home, { namespace: ["notes"], note: "shared" });
  expect((await memory.store.get(["notes"], "k")).value).toEqual({ note: "shared" });
});

test("a tenant lists its own namespaces under a prefix, and its threads with their sealed metadata", async () => {
  const memory = await testMemory({ serde: new JsonPlusSerializer() });
  const [acme, rival] = ["acme", "rival"].map((name) => new Tenant(memory, name));
  for (const tenant of [acme, rival])
    for (const area of ["notes", "todos"])
      await new TenantStore(memory.store, tenant).put([area, tenant.name], "k", {});
  const list = (prefix) => new TenantStore(memory.store, acme).listNamespaces({ prefix });
  expect([await list(["notes"]), await list(["*", "rival"])]).toEqual([[["notes", "acme"]], []]);

  const config = { configurable: { thread_id: acme.stored("t") }, metadata: { topic: "bees" } };
  await plain.compile({ checkpointer: memory.checkpointer }).invoke({ messages: "Hi" }, config);
  expect(await collect(acme.threads({}))).toMatchObject([{ id: "t", metadata: { topic: "bees" } }]);
});

test("erasing a user who spoke without a thread takes no other tenant's thread", async () => {
  const { url, memory, events, post, send } = await scriptedServer("OK", { keys });
  await api(url, KEYS.home).post("/v1/threads", { id: "(no thread)" });
  await events("/v1/converse/default", { user_id: "x", messages: said("one") });
  await post("/v1/users/x/messages", { messages: said("two") });
  const { hits } = await post("/v1/users/x/recall", { query: "one two" });
  expect(new Set(hits.map((hit) => hit.threadId))).toEqual(new Set(["(no thread)"]));
  expect((await send("DELETE", "/v1/users/x")).body).toMatchObject({ messages: 3, threads: 0 });
  expect(await memory.threads.get("(no thread)")).toBeDefined();
});

test("no two pairs of tenant and id are stored alike", () => {
  const pieces = ["", "@", "@@", "a", "default", "/", "@@a/", "@@default/"];
  const ids = new Set(pieces.flatMap((a) => pieces.flatMap((b) => pieces.map((c) => a + b + c))).filter(Boolean));
  const tenants = ["default", "a", "aa"].map((name) => new Tenant(undefined, name));
  for (const tenant of tenants)
    for (const id of ids)
      expect(tenants.map((viewer) => viewer.visible(tenant.stored(id)))).toEqual(
        tenants.map((viewer) => (viewer === tenant ? id : undefined)),
      );
});
