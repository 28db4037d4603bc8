import { once } from "node:events";
import { request } from "node:http";
import { serve } from "@hono/node-server";
import { Hono } from "hono";
import { expect, onTestFinished, test, vi } from "vitest";
import { createMemoryServer } from "../../src/serve/index.js";
import { testMemory } from "../support/memory.js";
import { api, bearer, eventsIn, KEYS, keys, openSocket, rawRequest, said, scriptedServer, textOf } from "./support.js";

test("a foreign Host or Origin gets 403 on routes, the page and WebSockets", async () => {
  const { url } = await scriptedServer("OK", { hosts: ["memory.test"], origins: ["https://app.test"] });
  const status = async (path, headers) => (await rawRequest(url + path, { headers })).status;
  const foreign = [
    { host: "other.test" },
    { host: "localhost.other.test" },
    { origin: "https://other.test" },
    { origin: "null" },
    { origin: "http://127.0.0.1:1" },
  ];
  for (const headers of foreign) {
    for (const path of ["/v1/users", "/healthz", "/", "/absent"]) expect(await status(path, headers)).toBe(403);
    await expect(openSocket(url, { headers })).rejects.toThrow("403");
  }
  for (const headers of [{ host: "memory.test:8443" }, { host: "LOCALHOST" }, { host: "[::1]:1" }, { origin: url }])
    expect(await status("/v1/users", headers)).toBe(200);
  const asked = { origin: "https://app.test", "access-control-request-headers": "authorization" };
  expect((await rawRequest(`${url}/v1/chat`, { method: "OPTIONS", headers: asked })).headers).toMatchObject({
    "access-control-allow-origin": "https://app.test",
    "access-control-allow-headers": "authorization",
  });
});

test("every refusal has the one envelope, a request id, and none of what was sent", async () => {
  const warnings = [];
  const memory = await testMemory({ onWarning: (warning) => warnings.push(warning.message) });
  const { url, send } = await scriptedServer("OK", { memory, keys, limits: { bodyBytes: 2000, nesting: 8 } });
  await send("POST", "/threads", { thread_id: "t" });
  vi.spyOn(memory, "users").mockRejectedValue(new TypeError("private"));
  const recall = "/v1/users/ann/recall";
  const cases = [
    [400, "bad_request", await send("POST", recall, '{"query": private')],
    [400, "bad_request", await send("POST", recall, Buffer.from('{"query":"private\xff"}', "latin1"))],
    [400, "bad_request", await send("POST", recall, "[".repeat(9) + "]".repeat(9))],
    [401, "auth", await api(url, "private").send("GET", "/v1/users")],
    [403, "auth", await api(url, KEYS.reader).send("DELETE", "/v1/users/ann")],
    [404, "not_found", await send("GET", "/private")],
    [409, "conflict", await send("POST", "/threads", { thread_id: "t" })],
    [413, "resource_exhausted", await send("POST", recall, { query: "private".repeat(300) })],
    [422, "bad_request", await send("POST", recall, { query: "x", limit: "private" })],
    [422, "bad_request", await send("GET", `/v1/users/${"private".repeat(200)}/facts`)],
    [422, "bad_request", await send("GET", "/v1/threads?cursor=private")],
    [500, "internal", await send("GET", "/v1/users")],
  ];
  for (const [status, code, answer] of cases) {
    const requestId = answer.headers.get("x-request-id");
    expect([answer.status, answer.body]).toEqual([
      status,
      { data: null, status: "error", code, message: expect.any(String), requestId },
    ]);
    expect(answer.text).not.toContain("private");
  }
  expect(warnings).toEqual([
    expect.stringMatching(`^Request ${cases.at(-1)[2].body.requestId} failed: TypeError at (?!.*private)`),
  ]);
  expect(cases[8][2].body.message).toContain("limit");
  expect((await send("POST", recall, `\ufeff${JSON.stringify({ query: '"[[[[[[[[[[\\' })}`)).status).toBe(200);
  const chunked = { method: "POST", headers: { ...bearer(KEYS.acme), "transfer-encoding": "chunked" } };
  expect((await rawRequest(url + recall, chunked, "x".repeat(5000))).status).toBe(413);
});

test("a client that offers an upgrade to h2c is answered as any other", async () => {
  const { url } = await scriptedServer("OK");
  const headers = { connection: "Upgrade", upgrade: "h2c" };
  expect(await rawRequest(`${url}/v1/users/ann/recall`, { method: "POST", headers }, '{"query":"x"}')).toMatchObject({
    text: '{"hits":[]}',
  });
});

test("behind a proxy, clients get 300 requests a minute per address and 600 per key; loopback has no limit", async () => {
  const { app } = await createMemoryServer({ memory: await testMemory(), keys, trustProxy: true });
  const ask = (client, key = KEYS.acme) =>
    app.request("/v1/me", { headers: { ...bearer(key), "x-forwarded-for": `127.0.0.1, ${client}` } });
  const allowed = async (...args) => {
    let count = 0;
    while (count < 700 && (await ask(...args)).status !== 429) count++;
    return count;
  };
  expect([await allowed("a"), await allowed("b"), await allowed("c")]).toEqual([300, 300, 0]);
  expect([await allowed("d", "a-wrong-key"), await allowed("127.0.0.1")]).toEqual([300, 700]);
  expect(Number((await ask("a")).headers.get("retry-after"))).toBeGreaterThan(0);
  const now = vi.spyOn(performance, "now").mockReturnValue(performance.now() + 60_000);
  onTestFinished(() => now.mockRestore());
  expect((await ask("a")).status).toBe(200);
  const keyless = await createMemoryServer({ memory: await testMemory(), trustProxy: true });
  expect((await keyless.app.request("/v1/me", { headers: { "x-forwarded-for": "a" } })).status).toBe(403);
});

test("mounted under a path, it serves its routes, page and socket and leaves the host's alone", async () => {
  const server = await createMemoryServer({ memory: await testMemory(), keys });
  const app = new Hono().route("/memory", server.app).get("/memory/mine", (context) => context.text("mine"));
  const http = serve({ fetch: app.fetch, port: 0, hostname: "127.0.0.1" });
  server.attach(http, "/memory");
  await once(http, "listening");
  onTestFinished(() => server.close().then(() => http.close().closeAllConnections()));
  const url = `http://127.0.0.1:${http.address().port}/memory`;
  expect((await api(url, KEYS.acme).get("/v1/me")).tenant).toBe("acme");
  expect((await api(url).send("GET", "/v1/me")).body.code).toBe("auth");
  expect((await rawRequest(url)).headers.location).toBe("./memory/index.html");
  const headers = { origin: "https://other.test" };
  expect([(await rawRequest(url, { headers })).status, (await rawRequest(`${url}/mine`, { headers })).text]).toEqual([
    403,
    "mine",
  ]);
  const socket = await openSocket(url, { headers: bearer(KEYS.acme) });
  expect((await socket.ask({ type: "chat", messages: said("hi") })).at(-1).type).toBe("done");
});

test("a client that disconnects cancels its run, and the thread goes on", async () => {
  const { url, model, events } = await scriptedServer([{ text: "never", delayMs: 60_000 }, "Back."]);
  const leave = new AbortController();
  const body = JSON.stringify({ session_id: "t", messages: said("one") });
  await fetch(`${url}/v1/converse/default`, { method: "POST", body, signal: leave.signal });
  await expect.poll(() => model.calls.length, { timeout: 20_000 }).toBe(1);
  leave.abort();
  expect(textOf(await events("/v1/chat", { threadId: "t", messages: said("two") }))).toBe("Back.");
  expect(model.calls[0].options.signal.aborted).toBe(true);
});

test("turns on one thread queue, or are refused if so configured", async () => {
  const turn = (text) => ({ threadId: "t", messages: said(text) });
  const queued = await scriptedServer("OK");
  await Promise.all(["a", "b", "c", "d"].map((text) => queued.events("/v1/chat", turn(text))));
  expect((await queued.get("/v1/threads/t")).total).toBe(8);
  const { memory, send } = await scriptedServer("OK", { agent: { overlap: "refuse" } });
  expect((await memory.threads.withLock("t", () => send("POST", "/v1/chat", turn("a")))).status).toBe(409);
});

test("a client that does not read holds the model back, and is then dropped", async () => {
  const WORDS = 3000;
  let made = 0;
  const { url, model } = await scriptedServer(`${"x".repeat(10_000)} `.repeat(WORDS), {
    limits: { slowClientMs: 300 },
  });
  model.callbacks = [{ handleLLMNewToken: () => made++ }];
  const asked = request(`${url}/v1/converse/default`, { method: "POST" }).end(JSON.stringify({ messages: said("go") }));
  const [response] = await once(asked, "response");
  await expect.poll(() => model.calls[0]?.options.signal.aborted, { timeout: 30_000 }).toBe(true);
  expect(made).toBeGreaterThan(0);
  expect(made).toBeLessThan(WORDS / 2);
  await expect(response.toArray()).rejects.toThrow("aborted");
});

test("closing lets a run finish, and cancels one that outlasts the drain", async () => {
  const script = (call) => ({ text: "Late.", delayMs: call.text.includes("slow") ? 60_000 : 200 });
  const { url, close, memory } = await scriptedServer(script, { limits: { drainMs: 2000 } });
  const start = (threadId) =>
    fetch(`${url}/v1/chat`, { method: "POST", body: JSON.stringify({ threadId, messages: said(threadId) }) });
  const socket = await openSocket(url);
  const responses = [await start("slow"), await start("quick")];
  const closed = close();
  expect(await socket.ask({ type: "chat", messages: said("hi") })).toMatchObject([{ type: "refused", status: 503 }]);
  const [slow, quick] = await Promise.all(responses.map(async (response) => eventsIn(await response.text())));
  await closed;
  expect([textOf(quick), quick.at(-1).type]).toEqual(["Late.", "done"]);
  expect(slow.at(-1)).toMatchObject({ type: "error", cause: "unavailable", error: "The server is stopping." });
  expect(await memory.threads.messages("quick")).toHaveLength(2);
  expect(await socket.closed).toEqual([1001, "stopping"]);
});
