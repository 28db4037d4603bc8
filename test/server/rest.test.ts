import { expect, test } from "vitest";
import { ROUTES } from "../../src/serve/routes.js";
import { said, scriptedServer, textOf, typesOf, wipeTool } from "./support.js";

test("facts are added, followed through time, corrected, traced and forgotten", async () => {
  const { get, post, send, memory } = await scriptedServer("OK");
  const ann = "/v1/users/ann";
  await post(`${ann}/messages`, { threadId: "t", messages: [{ id: "m", role: "user", content: "I moved to Oslo" }] });
  await post(`${ann}/facts`, { text: "Lives in Rome", key: "city", validFrom: "2020-01-01" });
  const oslo = await post(`${ann}/facts`, {
    text: "Lives in Oslo",
    key: "city",
    sources: [{ threadId: "t", messageId: "m" }],
  });
  const texts = async (path) => (await get(ann + path)).facts.map((fact) => fact.text);
  expect(await texts("/facts")).toEqual(["Lives in Oslo"]);
  expect(await texts("/facts?asOf=2021-06-01T00:00:00Z")).toEqual(["Lives in Rome"]);
  expect(await texts(`/facts/${oslo.id}/history`)).toEqual(["Lives in Rome", "Lives in Oslo"]);
  expect((await get(`${ann}/facts/${oslo.id}/sources`)).messages).toMatchObject([
    { threadId: "t", text: "I moved to Oslo" },
  ]);
  expect((await send("PATCH", `${ann}/facts/${oslo.id}`, { pinned: true })).body).toMatchObject({ pinned: true });
  const { hits } = await post(`${ann}/recall`, { query: "Oslo", kinds: ["fact"], countUse: false });
  expect(hits).toMatchObject([{ id: oslo.id, signals: { relevance: expect.any(Number) } }]);
  expect((await memory.user("ann").facts.get(oslo.id)).accessCount).toBe(0);
  expect((await post(`${ann}/context`, { query: "city", budget: 300 })).text).toContain("Lives in Oslo");
  expect(await post(`${ann}/consolidate`, { dryRun: true })).toMatchObject({ userId: "ann", dryRun: true });
  expect((await send("DELETE", `${ann}/facts/${oslo.id}?history=true`)).body.facts).toBe(2);
  expect((await send("GET", `${ann}/facts/${oslo.id}`)).status).toBe(404);
});

test("an export restores in the library, and erasure leaves nothing", async () => {
  const { post, send, get, events, memory } = await scriptedServer("OK");
  await events("/v1/chat", { userId: "ann", messages: said("Remember: I keep bees") });
  await post("/v1/users/ann/episodes", { title: "Moved the hive", tags: ["bees"], lessons: ["Do it at dusk"] });
  expect((await get("/v1/users/ann/episodes?tag=bees")).episodes).toMatchObject([{ lessons: ["Do it at dusk"] }]);
  const { text } = await send("GET", "/v1/users/ann/export");
  expect((await send("DELETE", "/v1/users/ann")).body).toMatchObject({
    facts: 1,
    episodes: 1,
    messages: 2,
    threads: 1,
  });
  expect([await get("/v1/users"), await get("/v1/threads")]).toEqual([{ users: [] }, { threads: [] }]);
  expect(await memory.user("ann").import(text)).toMatchObject({ facts: 1, episodes: 1, messages: 2, threads: 1 });
});

test("any id can be named in a path, and lists come in pages", async () => {
  const { post, get, memory } = await scriptedServer("OK");
  const ids = [
    "a/b",
    "a%2Fb",
    "a%252Fb",
    "100%",
    "a.b",
    "nul\0",
    "line\nbreak",
    "a?b#c",
    " ",
    "北京😀",
    "-",
    ".",
    "..",
    "__proto__",
  ];
  for (const id of ids) {
    const at = (things, name, rest = "") =>
      id.startsWith(".") ? `/v1/${things}/-${rest}?${name}=${id}` : `/v1/${things}/${encodeURIComponent(id)}${rest}`;
    await post(at("users", "userId", "/facts"), { text: `Fact ${ids.indexOf(id)}` });
    expect(await memory.user(id).facts.list()).toMatchObject([{ text: `Fact ${ids.indexOf(id)}` }]);
    await post("/v1/threads", { id, userId: id });
    expect((await get(at("threads", "threadId"))).thread).toMatchObject({ id, userId: id });
  }
  for (const things of ["users", "threads"]) {
    const seen = [];
    for (let query = ""; query !== undefined; ) {
      const page = await get(`/v1/${things}?limit=3${query}`);
      seen.push(...page[things].map((thing) => thing.id ?? thing));
      query = page.cursor && `&cursor=${encodeURIComponent(page.cursor)}`;
    }
    expect(seen.sort()).toEqual(ids.toSorted());
  }
});

test("chat streams context, text and tool events, and waits for approval", async () => {
  const { ran, wipe } = wipeTool();
  const calls = [
    { id: "a", name: "wipe", args: { disk: "A" } },
    { id: "b", name: "wipe", args: { disk: "B" } },
  ];
  const { events, get, send, memory } = await scriptedServer([{ text: "Wiping.", toolCalls: calls }, "One is gone."], {
    tools: [wipe],
  });
  await memory.user("ann").facts.add({ text: "Disk B holds the photos" });
  const first = await events("/v1/chat", { userId: "ann", messages: said("Wipe each disk") });
  const { threadId } = first[0];
  expect(typesOf(first)).toEqual(["start", "context", "text", "tool_start", "approval", "done"]);
  expect(first[1]).toMatchObject({
    memories: [{ text: "Disk B holds the photos" }],
    tokens: { total: expect.any(Number) },
  });
  expect(first.at(-1).stopReason).toBe("approval");
  expect((await get(`/v1/threads/${threadId}`)).approval.calls).toMatchObject(calls);
  expect(ran).toEqual([]);

  const second = await events("/v1/chat", { threadId, resume: { approve: ["a"], reason: "Photos" } });
  expect(second.filter((event) => event.type === "tool_end")).toEqual([
    { type: "tool_end", id: "a", name: "wipe", output: "Wiped A." },
    { type: "tool_end", id: "b", name: "wipe", output: expect.stringContaining("Photos"), code: "tool_error" },
  ]);
  expect([ran, textOf(second), second.at(-1).stopReason]).toEqual([["A"], "One is gone.", "done"]);
  expect(await get(`/v1/threads/${threadId}?limit=2`)).toMatchObject({
    approval: null,
    total: 5,
    first: 3,
    messages: [{ role: "tool" }, { role: "assistant" }],
  });
  expect((await send("POST", "/v1/chat", { threadId, resume: { approve: true } })).status).toBe(409);
});

test("a thread's history is paged, and can be read and forked at any checkpoint", async () => {
  const { events, get, post, send } = await scriptedServer("OK");
  for (const text of ["one", "two"]) await events("/v1/chat", { threadId: "t", messages: said(text) });
  const { checkpoints } = await get("/v1/threads/t/history");
  const page = await get("/v1/threads/t/history?limit=2");
  expect((await get(`/v1/threads/t/history?limit=2&cursor=${page.cursor}`)).checkpoints).toEqual(
    checkpoints.slice(2, 4),
  );
  const checkpointId = checkpoints.find((checkpoint) => checkpoint.messages === 2).id;
  expect((await get(`/v1/threads/t?checkpointId=${checkpointId}`)).total).toBe(2);
  await post("/v1/threads/t/fork", { checkpointId, to: "f" });
  expect((await get("/v1/threads/f")).messages.map((message) => message.content)).toEqual(["one", "OK"]);
  expect((await send("POST", "/v1/threads/t/fork", { to: "f" })).status).toBe(409);
  expect((await send("GET", "/v1/threads/t?checkpointId=absent")).status).toBe(404);
});

test("an upload is read by its name and never opens it as a path", async () => {
  const { send, get, post } = await scriptedServer("OK", { limits: { uploadBytes: 1000 } });
  const upload = (name, body) => send("PUT", `/v1/collections/shop/files/${encodeURIComponent(name)}`, body);
  expect((await upload("../prices.csv", "item;price\nkiln;900\n")).body).toMatchObject({ added: 1, chunks: 1 });
  expect((await post("/v1/collections/shop/search", { query: "kiln" })).hits).toMatchObject([
    { documentId: "../prices.csv" },
  ]);
  expect(await upload("bad.pdf", "%PDF-nonsense")).toMatchObject({
    status: 422,
    body: { message: expect.stringMatching(/PDF/) },
  });
  expect((await upload("big.txt", "x".repeat(1001))).status).toBe(413);
  expect((await get("/v1/collections")).collections).toEqual([
    { name: "default", documents: 0, chunks: 0 },
    { name: "shop", documents: 1, chunks: 1 },
  ]);
  expect((await send("DELETE", "/v1/collections/shop")).body).toEqual({ deleted: 1 });
});

test("the OpenAPI document has every route, with its schemas, and no dangling reference", async () => {
  const { text, body } = await (await scriptedServer("OK")).send("GET", "/openapi.json");
  const operations = Object.values(body.paths).flatMap(Object.values);
  expect(new Set(operations.map((operation) => operation.operationId)).size).toBe(ROUTES.length);
  for (const [, reference] of text.matchAll(/"\$ref":"([^"]*)"/g))
    expect(body.components.schemas).toHaveProperty([reference.replace("#/components/schemas/", "")]);
  const facts = body.paths["/v1/users/{userId}/facts"];
  expect(facts.post.requestBody.content["application/json"].schema.required).toEqual(["text"]);
  expect(facts.get.parameters.map(({ name }) => name)).toEqual(expect.arrayContaining(["userId", "asOf", "cursor"]));
  expect(body.components.schemas.Fact.properties.validFrom).toEqual({ type: "string", format: "date-time" });
});
