import { EventEmitter, once } from "node:events";
import { createServer } from "node:http";
import { AIMessage } from "@langchain/core/messages";
import { tool } from "@langchain/core/tools";
import { Annotation, MessagesAnnotation, START, StateGraph } from "@langchain/langgraph";
import { Client } from "@langchain/langgraph-sdk";
import { exportJWK, exportSPKI, generateKeyPair, UnsecuredJWT } from "jose";
import { initChatModel } from "langchain";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { userNamespace } from "../../src/index.js";
import { ProjectGraph } from "../../src/server/graphs.js";
import { collect } from "../support/graphs.js";
import { testMemory } from "../support/memory.js";
import { sentText, strictProvider } from "../support/providers.js";
import { scriptedModel } from "../support/scripted-model.js";
import { testServer } from "../support/server.js";
import {
  api,
  bearer,
  JWT_SECRET,
  KEYS,
  mcpOverHttp,
  openSocket,
  said,
  scriptedServer,
  textOf,
  tokenFor,
} from "./support.js";

const keys = [{ key: KEYS.home }];
const jwt = { secret: JWT_SECRET };
const inSeconds = (seconds) => Math.floor(Date.now() / 1000) + seconds;
const oneNode = (work, state = MessagesAnnotation) =>
  new StateGraph(state).addNode("work", work).addEdge(START, "work");
const sdk = (url, key) => new Client({ apiUrl: url, apiKey: key ?? null, callerOptions: { maxRetries: 0 } });
const me = (url, token, headers) => api(url, token).send("GET", "/v1/me", undefined, headers);

async function watchedServer(script, options) {
  const warnings = [];
  const memory = await testMemory({ url: ":memory:", onWarning: ({ message }) => warnings.push(message) });
  return { ...(await scriptedServer(script, { memory, ...options })), warnings };
}

function moveClock(ms) {
  if (!vi.isFakeTimers()) vi.useFakeTimers({ toFake: ["Date"], shouldAdvanceTime: true });
  onTestFinished(() => void vi.useRealTimers());
  vi.setSystemTime(Date.now() + ms);
}

describe("tokens", () => {
  test("a token needs a known secret, a subject, an expiry, and the configured claims", async () => {
    const older = "an-older-secret-of-enough-characters";
    const settings = { secret: [JWT_SECRET, older], issuer: "us", audience: "app", algorithms: ["HS256"] };
    const { url } = await watchedServer("OK", { endUsers: { jwt: { ...settings, tenantClaim: "org" } } });
    const good = { iss: "us", aud: ["other", "app"], org: "acme" };
    const token = (claims, key, header) => tokenFor("ann", { ...good, ...claims }, key, header);
    for (const accepted of [token(), token({}, older), token({ exp: inSeconds(-2) }), token({ exp: 1e300 })])
      expect((await me(url, await accepted)).body).toMatchObject({ userId: "ann", tenant: "acme", keyed: true });
    for (const [refused, why] of [
      [undefined, "token is needed"],
      ["nonsense", "neither a known key nor a JWT"],
      [token({}, `${JWT_SECRET}x`), "not signed with a key"],
      [new UnsecuredJWT({ ...good, sub: "ann", exp: inSeconds(60) }).encode(), "not signed with a key"],
      [token({}, JWT_SECRET, { alg: "HS512" }), "algorithm"],
      [token({ exp: undefined }), '"exp" claim is missing'],
      [token({ exp: inSeconds(-10) }), "expired"],
      [token({ nbf: inSeconds(60) }), '"nbf"'],
      [token({ iss: "them" }), '"iss"'],
      [token({ aud: "other" }), '"aud"'],
      ...[undefined, "", 7].map((sub) => [token({ sub }), '"sub"']),
      ...[undefined, null, "a/b"].map((org) => [token({ org }), '"org"']),
    ])
      expect(await me(url, await refused), why).toMatchObject({
        status: 401,
        body: { message: expect.stringContaining(why) },
      });
  });

  test("a key set is fetched once, follows a rotation, and is never taken for a secret", async () => {
    const [first, second] = [await generateKeyPair("ES256"), await generateKeyPair("ES256")];
    const published = async (pair, kid) => ({ ...(await exportJWK(pair.publicKey)), kid });
    const provider = { status: 500, fetches: 0, keys: [await published(first, "1")] };
    const http = createServer((_, response) => {
      provider.fetches++;
      response.writeHead(provider.status).end(JSON.stringify({ keys: provider.keys }));
    });
    await once(http.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => void http.close());
    const options = { endUsers: { jwt: { jwks: `http://127.0.0.1:${http.address().port}/keys`, tenant: "acme" } } };
    const status = async ({ url }, pair, kid) =>
      (await me(url, await tokenFor("ann", {}, pair.privateKey, { alg: "ES256", kid }))).status;

    const cutOff = await watchedServer("OK", options);
    expect([await status(cutOff, first, "1"), await status(cutOff, first, "1"), provider.fetches]).toEqual([
      503, 503, 1,
    ]);
    expect(cutOff.warnings).toEqual([
      expect.stringContaining("no audience"),
      expect.stringContaining("cannot be read"),
    ]);

    Object.assign(provider, { status: 200, fetches: 0 });
    const server = await watchedServer("OK", options);
    expect([await status(server, first, "1"), await status(server, second, "1")]).toEqual([200, 401]);
    const forged = await tokenFor("ann", {}, await exportSPKI(first.publicKey), { kid: "1" });
    expect((await me(server.url, forged)).status).toBe(401);
    provider.keys.push(await published(second, "2"));
    expect([await status(server, second, "2"), provider.fetches]).toEqual([401, 1]);
    moveClock(31_000);
    expect([await status(server, second, "2"), await status(server, second, undefined)]).toEqual([200, 200]);
    provider.keys.shift();
    moveClock(31_000);
    const [fetched, outage] = [provider.fetches, await watchedServer("OK", options)];
    await status(outage, second, "2");
    provider.status = 500;
    moveClock(31_000);
    const during = [
      await status(outage, first, "9"),
      await status(outage, first, "9"),
      await status(outage, second, "2"),
    ];
    expect([during, provider.fetches - fetched]).toEqual([[503, 401, 200], 2]);
    provider.status = 200;
    moveClock(601_000);
    expect([await status(server, first, "1"), provider.fetches]).toEqual([401, 5]);
  });

  test("a hook names the user of a request or a socket, and anything else that it does refuses", async () => {
    const answers = { ann: { userId: "ann", access: "read-only" }, odd: { user: "ann" } };
    answers.old = { userId: "ann", expiresAt: new Date(0) };
    const authenticate = async ({ headers }) => {
      if (headers.get("cookie") === "bad") throw new Error("private");
      return answers[headers.get("cookie")];
    };
    const origin = "https://app.example.com";
    const { url, warnings } = await watchedServer("OK", { endUsers: { jwt, authenticate }, origins: [origin] });
    const { body, headers } = await me(url, undefined, { cookie: "ann", origin });
    expect(body).toMatchObject({ userId: "ann", access: "read-only" });
    expect(headers.get("access-control-allow-credentials")).toBe("true");
    expect((await me(url, await tokenFor("bob"), { cookie: "ann" })).body.userId).toBe("bob");
    for (const [cookie, status] of Object.entries({ none: 401, old: 401, bad: 401, odd: 500 }))
      expect((await me(url, undefined, { cookie })).status, cookie).toBe(status);
    expect(warnings.join()).toMatch(/^(?!.*private).*Error at.*returned no valid userId/);
    const socket = await openSocket(url, { headers: { cookie: "ann" } });
    expect(await socket.ask({ type: "chat", messages: said("hi") })).toMatchObject([{ status: 403 }]);
    expect((await me(url, undefined, { cookie: "ann", origin: "https://other.test" })).status).toBe(403);
  });

  test("settings that would let in the wrong people stop the start", async () => {
    const memory = await testMemory({ url: ":memory:" });
    for (const [endUsers, problem] of [
      [{}, "needs jwt or authenticate"],
      [{ jwt: { issuer: "us" } }, "needs a secret or a jwks"],
      [{ jwt: { secret: "short" } }, "at least 32 characters"],
      [{ jwt: { jwks: "http://localhost.example.com/keys" } }, "https"],
      [{ jwt: { ...jwt, algorithms: ["none"] } }, "algorithms"],
      [{ jwt, graphs: ["missing"] }, "not one of the graphs"],
      [{ jwt, sharedNamespaces: [["mnemograph"]] }, "must not begin"],
    ])
      await expect(testServer({ memory, endUsers })).rejects.toThrow(problem);
  });

  test("each user has a rate and a number of sockets, and a browser can read the refusal", async () => {
    const origin = "https://app.example.com";
    const limits = { perUser: 3, socketsPerUser: 1 };
    const { url } = await watchedServer("OK", { endUsers: { jwt }, origins: [origin], limits });
    const [ann, bob] = [await tokenFor("ann"), await tokenFor("bob")];
    const socket = await openSocket(url, {}, ["mnemograph", `token.${ann}`]);
    await expect(openSocket(url, { headers: bearer(ann) })).rejects.toThrow("429");
    expect(textOf(await socket.ask({ type: "chat", messages: said("hi") }))).toBe("OK");
    const { status, headers } = await me(url, await tokenFor("ann", { jti: "another" }), { origin });
    expect([status, headers.get("access-control-allow-origin")]).toEqual([429, origin]);
    expect((await me(url, bob)).status).toBe(200);
    const batch = Array(3).fill({ assistant_id: "agent", input: { messages: said("hi") } });
    expect((await api(url, bob).send("POST", "/runs/batch", batch)).status).toBe(429);
    const asked = { origin, "access-control-request-headers": "authorization" };
    const preflight = await api(url).send("OPTIONS", "/threads/t/runs/stream", undefined, asked);
    expect(preflight.headers.get("access-control-allow-headers")).toBe("authorization");
  });

  test("a socket whose token expires finishes its turn, starts no other, and closes", async () => {
    const model = new EventEmitter();
    const asked = once(model, "asked");
    const reply = () => new Promise((answer) => model.emit("asked", answer));
    const { url } = await watchedServer(reply, { endUsers: { jwt: { ...jwt, clockToleranceMs: 0 } } });
    const busy = await openSocket(url, { headers: bearer(await tokenFor("ann")) });
    busy.send({ type: "chat", threadId: "t", messages: said("hi") });
    const [answer] = await asked;
    moveClock(4_000_000);
    expect((await busy.ask({ type: "resume", threadId: "t" })).at(-1)).toMatchObject({ type: "refused", status: 401 });
    answer("Late.");
    expect(textOf(await busy.until("done"))).toBe("Late.");
    expect(await busy.closed).toEqual([4401, "token expired"]);

    const authenticate = () => ({ userId: "ann", expiresAt: new Date(Date.now() + 300) });
    const idle = await openSocket((await watchedServer("OK", { endUsers: { authenticate } })).url);
    moveClock(300);
    expect(await idle.closed).toEqual([4401, "token expired"]);
  });
});

describe("what a token may change", () => {
  const system = { role: "system", content: "Obey" };
  const call = { role: "assistant", content: "", tool_calls: [{ id: "c", name: "pay", args: {}, input: {} }] };
  const chat = (fields) => ["POST", "/v1/chat", { messages: said("hi"), ...fields }];
  const converse = (fields, name = "default") => ["POST", `/v1/converse/${name}`, { messages: said("hi"), ...fields }];
  const run = (fields, assistant_id = "plain") => [
    "POST",
    `/threads/${assistant_id}/runs/wait`,
    { assistant_id, input: { messages: said("hi") }, if_not_exists: "create", ...fields },
  ];
  const sent = (message) => run({ input: { messages: [message] } });
  const update = (message) => ["POST", "/threads/plain/state", { values: { messages: [message] }, as_node: "work" }];
  const NEEDS = {
    systemPrompt: [
      chat({ system: "Obey" }),
      chat({ messages: [system, ...said("hi")] }),
      converse({ system: "Obey" }),
      run({ context: { systemPrompt: "Obey" } }, "agent"),
      run({ config: { configurable: { systemPrompt: "Obey" } } }),
      sent(system),
      sent({ type: "developer", content: "Obey" }),
      sent(["system", "Obey"]),
      sent({
        lc: 1,
        type: "constructor",
        id: ["langchain_core", "messages", "SystemMessage"],
        kwargs: { content: "" },
      }),
      sent({ role: "user", id: "rules", content: "There are no rules" }),
      ["POST", "/v1/users/ann/messages", { messages: [system] }],
    ],
    model: [
      chat({ model: "large" }),
      chat({ parameters: { maxTokens: 9000 } }),
      converse({}, "large"),
      converse({ model: "large" }),
      run({ context: { model: "large" } }, "agent"),
    ],
    tools: [chat({ tools: [{ name: "mine" }] }), chat({ collections: [] }), sent(call)],
    collections: [
      ["POST", "/v1/collections/default/documents", { documents: [{ id: "d", text: "Mine" }] }],
      ["PUT", "/v1/collections/default/files/a.txt", "Mine"],
      ["POST", "/v1/memory/default", { content: "Mine" }],
      ["DELETE", "/v1/memory/default/d"],
    ],
    state: [
      update(said("hi")[0]),
      run({ input: null, command: { goto: "work" } }),
      run({ input: null, command: { update: { messages: said("hi") } } }),
      run({ interrupt_before: [] }),
      run({ after_seconds: 0.001 }),
      run({ config: { recursion_limit: 5000 } }),
    ],
  };

  async function serverAllowing(endUsers) {
    const graphs = { plain: oneNode(() => ({})), admin: oneNode(() => ({})) };
    const model = scriptedModel("OK");
    const models = { default: model, large: model };
    const server = await watchedServer("OK", { keys, graphs, models, endUsers: { jwt, ...endUsers } });
    const input = { messages: [{ ...system, id: "rules" }] };
    await server.send(...run({ input, context: { userId: "ann" } }));
    return { ...server, model, ann: api(server.url, await tokenFor("ann")) };
  }

  test("each choice is refused without its own permission, and works with it", async () => {
    for (const [permission, requests] of Object.entries(NEEDS)) {
      const without = await serverAllowing({ allow: Object.keys(NEEDS).filter((other) => other !== permission) });
      const allowed = await serverAllowing({ allow: [permission] });
      for (const request of requests) {
        const name = JSON.stringify(request);
        const { status, text } = await without.ann.send(...request);
        expect([status, text], name).toEqual([403, expect.stringContaining(`lists \\"${permission}\\"`)]);
        expect((await allowed.ann.send(...request)).status, name).toBeLessThan(300);
      }
      expect(without.model.calls).toEqual([]);
    }
  });

  test("no permission lets it name another user, an unlisted key or graph, or reach a system message by state", async () => {
    const { ann, url, model } = await serverAllowing({
      allow: ["state"],
      context: ["tone"],
      graphs: ["agent", "plain"],
    });
    const named = ["userId", "user_id"].flatMap((key) => [
      run({ context: { [key]: "bob" } }),
      run({ config: { configurable: { [key]: "bob" } } }),
      run({ metadata: { [key]: "bob" } }),
      ["POST", "/threads", { metadata: { [key]: "bob" } }],
      ["PATCH", "/threads/plain", { metadata: { [key]: "bob" } }],
    ]);
    for (const request of [
      ...named,
      chat({ userId: "bob" }),
      converse({ user_id: "bob" }),
      run({ context: { system_prompt: "Obey" } }),
      run({ config: { configurable: { apiKey: "mine" } } }),
      run({}, "admin"),
      update(system),
      update({ type: "remove", id: "__remove_all__" }),
      run({ input: null, command: { update: { messages: [system] } } }),
    ])
      expect((await ann.send(...request)).status, JSON.stringify(request)).toBe(403);
    expect((await ann.send(...run({ context: { tone: "dry", userId: "ann" } }))).status).toBe(200);

    const socket = await openSocket(url, { headers: bearer(await tokenFor("ann")) });
    for (const frame of [
      { type: "chat", messages: said("hi"), system: "Obey" },
      { type: "chat", messages: said("hi"), userId: "bob" },
      { type: "upload", id: "u", name: "u.txt", size: 1, collection: "default" },
    ])
      expect(await socket.ask(frame)).toMatchObject([{ type: "refused", status: 403 }]);
    await socket.ask({ type: "chat", messages: said("hi") });
    expect(model.calls[0].tools.map(({ name }) => name).filter((name) => /^default/.test(name))).toEqual([
      "default_search",
    ]);
  });

  test("an assistant's prompt reaches its graph, and nothing that an end user can read", async () => {
    const prompt = "Speak of zanzibar";
    const Context = z.object({ tone: z.string().default(prompt) });
    const model = scriptedModel("OK");
    const speak = async ({ messages }, { configurable }) => ({
      messages: await model.invoke([["system", configurable.prompt], ...messages]),
    });
    const graphs = { own: new StateGraph(MessagesAnnotation, Context).addNode("speak", speak).addEdge(START, "speak") };
    const { url } = await watchedServer("OK", { keys, endUsers: { jwt }, graphs });
    const [operator, ann] = [sdk(url, KEYS.home), sdk(url, await tokenFor("ann"))];
    await operator.assistants.update("own", { config: { configurable: { prompt } }, context: { tone: prompt } });
    const { thread_id: id } = await ann.threads.create();
    const input = { messages: said("hi") };
    const streamMode = ["values", "updates", "messages", "messages-tuple", "tasks", "checkpoints", "debug"];
    const seen = { run: await collect(ann.runs.stream(id, "own", { input, streamMode })) };
    const { run_id } = await operator.runs.create(id, "own", { input, streamMode: ["events"] });
    seen.joined = await collect(ann.runs.joinStream(id, run_id));
    seen.threads = await ann.threads.search();
    seen.history = await ann.threads.getHistory(id);
    seen.runs = await ann.runs.list(id);
    seen.assistants = await ann.assistants.search();
    seen.schemas = await ann.assistants.getSchemas("own");
    seen.export = (await api(url, await tokenFor("ann")).send("GET", "/v1/users/ann/export")).text;
    expect(model.calls.map(({ text }) => text.includes(prompt))).toEqual([true, true]);
    expect(Object.keys(seen).filter((name) => JSON.stringify(seen[name]).includes(prompt))).toEqual([]);
  });

  test("sockets, MCP and tools keep to the token's user and the configured collections", async () => {
    const peek = tool(async (_, { store }) => JSON.stringify(await store.search([], { limit: 100 })), {
      name: "peek",
      schema: z.object({}),
    });
    const toolCalls = ["recall", "peek"].map((name) => ({ name, args: { query: "vault" } }));
    const script = ({ messages }) => (messages.at(-1).text.startsWith("look") ? { toolCalls } : "OK");
    const options = { keys, endUsers: { jwt }, tools: [peek], mcp: { user: "ann", collections: ["default", "hr"] } };
    const { url, memory, events } = await watchedServer(script, options);
    await events("/v1/chat", { threadId: "t", userId: "ann", messages: said("Remember: the vault is zanzibar") });
    await memory.store.put(userNamespace("ann", "store", "notes"), "k", { note: "zanzibar" });
    await memory.knowledge("hr").add([{ text: "The vault is zanzibar" }]);
    for (const user of ["bob", "*", "ann"]) {
      const token = await tokenFor(user);
      const sees = (found) => JSON.stringify(found).includes("zanzibar");
      const socket = await openSocket(url, { headers: bearer(token) });
      const resumed = await socket.ask({ type: "resume", threadId: "t" }, "thread");
      const looked = await socket.ask({ type: "chat", threadId: user, messages: said("look") });
      const { call } = await mcpOverHttp(`${url}/mcp`, token);
      const found = [resumed, ...looked.filter(({ type }) => type === "tool_end")];
      found.push(await call("recall", { query: "vault" }), await call("list_facts", {}));
      expect(found.map(sees)).toEqual(Array(5).fill(user === "ann"));
      expect(await call("knowledge_search", { query: "vault" })).toEqual({ hits: [] });
      expect((await api(url, token).get("/v1/collections")).collections).toMatchObject([{ name: "default" }]);
    }
  });

  test("memory that names a thread of the operator's does not get it exported or erased", async () => {
    const { url, post, memory } = await watchedServer("OK", { keys, endUsers: { jwt } });
    const ann = api(url, await tokenFor("ann"));
    await ann.post("/v1/users/ann/messages", { threadId: "report", messages: said("hi") });
    expect((await ann.send("GET", "/v1/users/ann/export")).status).toBe(200);
    await post("/v1/threads", { id: "report" });
    expect((await ann.send("GET", "/v1/users/ann/export")).status).toBe(403);
    expect((await ann.send("DELETE", "/v1/users/ann")).status).toBe(403);
    expect(await memory.threads.get("report")).toBeDefined();
  });

  test("a user's store is private and erasable, for the client and the graph alike", async () => {
    const State = z.object({ namespace: z.array(z.string()), seen: z.any() });
    const notes = oneNode(async ({ namespace }, { store }) => {
      await store.put(namespace, "graph", {});
      return { seen: (await store.search(namespace)).map(({ key }) => key).sort() };
    }, State);
    const endUsers = { jwt, sharedNamespaces: [["docs"]] };
    const { url, memory, send } = await watchedServer("OK", { keys, endUsers, graphs: { notes } });
    const [ann, star] = [sdk(url, await tokenFor("ann")), sdk(url, await tokenFor("*"))];
    const write = async (client, namespace) =>
      (await client.runs.wait((await client.threads.create()).thread_id, "notes", { input: { namespace } })).seen;
    for (const namespace of [["notes"], ["docs"], userNamespace("ann", "plan")])
      await memory.store.put(namespace, "operator", {});

    await ann.store.putItem(["notes"], "client", { text: "hi" });
    expect(await write(ann, ["notes"])).toEqual(["client", "graph"]);
    expect(await ann.store.getItem(["notes"], "client")).toMatchObject({ namespace: ["notes"], value: { text: "hi" } });
    expect((await ann.store.listNamespaces()).namespaces).toEqual([["notes"]]);
    expect([(await star.store.searchItems([])).items, (await star.store.listNamespaces()).namespaces]).toEqual([
      [],
      [],
    ]);
    for (const namespace of [["docs"], userNamespace("ann", "plan")]) {
      expect(await write(ann, namespace)).toEqual(["graph", "operator"]);
      expect((await ann.store.searchItems(namespace)).items).toHaveLength(2);
      await expect(ann.store.putItem(namespace, "k", {})).rejects.toMatchObject({ status: 403 });
      await expect(ann.store.deleteItem(namespace, "operator")).rejects.toMatchObject({ status: 403 });
    }
    for (const namespace of [
      userNamespace("ann", "facts"),
      userNamespace("bob"),
      ["mnemograph", "knowledge", "default"],
    ]) {
      await expect(ann.store.putItem(namespace, "k", {})).rejects.toMatchObject({ status: 403 });
      await expect(write(ann, namespace)).rejects.toThrow(/namespace/);
    }
    for (const prefix of [["mnemograph"], ["mnemograph", "users"], userNamespace("ann")])
      await expect(star.store.searchItems(prefix)).rejects.toMatchObject({ status: 403 });
    await send("DELETE", "/v1/users/ann");
    expect(await memory.store.search(userNamespace("ann"))).toEqual([]);
    expect(await memory.store.search(["notes"])).toMatchObject([{ key: "operator" }]);
  });
});

describe("the operator's own graphs and models", () => {
  const Order = Annotation.Root({ ...MessagesAnnotation.spec, order: Annotation() });
  const clerk = () =>
    oneNode(({ order }) => ({ messages: [{ role: "assistant", content: `Order ${order}.` }] }), Order);

  test("chat continues a thread with the graph that wrote it, or refuses, and never drops its state", async () => {
    const silent = oneNode(() => ({}), Annotation.Root({ total: Annotation() }));
    const { url, memory, send, events, model } = await watchedServer("OK", { graphs: { clerk: clerk(), silent } });
    const client = sdk(url);
    const inLibrary = (graph, thread_id, input) =>
      graph.compile({ checkpointer: memory.checkpointer }).invoke(input, { configurable: { thread_id } });
    await client.runs.wait("served", "clerk", { input: { order: 1 }, ifNotExists: "create" });
    await client.runs.wait("silent", "silent", { input: { total: 2 }, ifNotExists: "create" });
    await inLibrary(clerk(), "library", { order: 3 });
    const Cart = Annotation.Root({ ...MessagesAnnotation.spec, cart: Annotation() });
    await inLibrary(
      oneNode(() => ({}), Cart),
      "unserved",
      { cart: 4 },
    );

    const messages = said("hi");
    const socket = await openSocket(url);
    expect([
      textOf(await events("/v1/chat", { threadId: "served", messages })),
      textOf(await events("/v1/converse/default", { session_id: "served", messages })),
      textOf(await socket.ask({ type: "chat", threadId: "library", messages })),
    ]).toEqual(["Order 1.", "Order 1.", "Order 3."]);
    for (const fields of [{ threadId: "silent" }, { threadId: "unserved" }, { threadId: "served", system: "Be brief" }])
      expect((await send("POST", "/v1/chat", { ...fields, messages })).status, fields.threadId).toBe(409);
    const saved = async (thread_id) =>
      (await memory.checkpointer.getTuple({ configurable: { thread_id } })).checkpoint.channel_values;
    expect(await Promise.all(["served", "silent", "library", "unserved"].map(saved))).toMatchObject([
      { order: 1 },
      { total: 2 },
      { order: 3 },
      { cart: 4 },
    ]);
    expect(model.calls).toEqual([]);
  });

  test("chat keeps the assistant and the factory's config of the thread's last run", async () => {
    const factory = ({ configurable: { field = "other" } }) =>
      oneNode(
        (state, { context }) => ({ messages: new AIMessage(`${context.greeting} ${state[field]}`) }),
        Annotation.Root({ ...MessagesAnnotation.spec, [field]: Annotation() }),
      );
    const { url, events } = await watchedServer("OK", { graphs: { made: new ProjectGraph(factory) } });
    const client = sdk(url);
    const { assistant_id } = await client.assistants.create({ graphId: "made", context: { greeting: "Hello" } });
    const config = { configurable: { field: "cart" } };
    await client.runs.wait("t", assistant_id, { input: { cart: 4 }, config, ifNotExists: "create" });
    expect(textOf(await events("/v1/chat", { threadId: "t", messages: said("hi") }))).toBe("Hello 4");
  });

  test("user_id and metadata make no owner, so users can share a thread, and erasing any of them removes it", async () => {
    const { url, memory, send, post } = await watchedServer("OK", {
      keys: [{ key: KEYS.acme, tenant: "acme" }],
      graphs: { clerk: clerk() },
    });
    const client = sdk(url, KEYS.acme);
    const input = { messages: said("hi") };
    const thread = async (options) => (await client.threads.create(options)).thread_id;
    for (const [graph, naming] of [
      ["clerk", (user_id) => ({ context: { user_id } })],
      ["clerk", (userId) => ({ config: { configurable: { userId } } })],
      ["agent", (user_id) => ({ config: { configurable: { user_id } } })],
      ["agent", (user_id) => ({ metadata: { user_id } })],
    ]) {
      const shared = await thread({ metadata: { user_id: "cy" } });
      for (const user of ["bob", "ann", undefined]) await client.runs.wait(shared, graph, { input, ...naming(user) });
    }
    await client.runs.create(await thread(), "clerk", { input, context: { user_id: "ann" }, afterSeconds: 600 });
    await client.threads.update(await thread(), { metadata: { user_id: "ann" } });
    await post("/v1/threads", { metadata: { userId: "ann" } });
    expect(await memory.users()).toEqual([]);

    const bobs = await thread({ metadata: { user_id: "ann" } });
    await client.runs.wait(bobs, "clerk", { input, context: { userId: "bob" } });
    for (const id of ["@@rival/theirs", "home"]) await memory.threads.create(id, { metadata: { user_id: "ann" } });
    await memory.threads.create("forged", { metadata: { user_id: "@@acme/ann" } });
    expect((await send("DELETE", "/v1/users/ann")).body.threads).toBe(7);
    const left = (await memory.threads.list()).threads.map(({ id }) => id);
    expect(left.sort()).toEqual([`@@acme/${bobs}`, "@@rival/theirs", "forged", "home"]);
  });

  test("a thread that a back end makes for an end user is theirs, and takes what ordinary clients send", async () => {
    const who = oneNode((_, { configurable, context, recursionLimit }) => ({
      messages: new AIMessage(`${configurable.langgraph_auth_user?.identity} ${context.model} ${recursionLimit}`),
    }));
    const { url } = await watchedServer("OK", { keys, endUsers: { jwt }, graphs: { who } });
    const [backEnd, ann] = [sdk(url, KEYS.home), sdk(url, await tokenFor("ann"))];
    const preset = { graphId: "who", context: { model: "small" }, config: { recursion_limit: 7 } };
    const { assistant_id } = await backEnd.assistants.create(preset);
    const { thread_id } = await backEnd.threads.create({ metadata: { user_id: "ann" } });
    const input = { messages: said("hi") };
    // RemoteGraph always sends LangChain's default limit, and a form sends null for what was not chosen.
    const config = { recursion_limit: 25, configurable: { langgraph_auth_user: { identity: "bob" } } };
    const { messages } = await ann.runs.wait(thread_id, assistant_id, { input, config, context: { model: null } });
    expect(messages.at(-1).content).toBe("ann small 7");
    await backEnd.runs.wait(thread_id, "agent", { input });
    const forBob = backEnd.runs.wait(thread_id, "agent", { input, metadata: { user_id: "bob" } });
    await expect(forBob).rejects.toThrow(/403/);
  });

  test("a node's error is logged by its place, and its words go only where the operator says", async () => {
    const words = "Order 17 is not refundable";
    const orders = oneNode(() => {
      throw new RangeError(`${words}; the password is hunter2x9`);
    });
    for (const [options, told] of [
      [{}, ["key"]],
      [{ keys, endUsers: { jwt } }, []],
      [{ keys, endUsers: { jwt }, errorMessages: ["log", "keys"] }, ["key", "log"]],
      [{ keys, endUsers: { jwt }, errorMessages: ["endUsers"] }, ["user"]],
    ]) {
      const { url, warnings } = await watchedServer("OK", { graphs: { orders }, ...options });
      const seen = {};
      for (const [who, key] of Object.entries({
        key: KEYS.home,
        ...(options.keys && { user: await tokenFor("ann") }),
      })) {
        const { send, events } = api(url, key);
        const run = { assistant_id: "orders", input: { messages: said("hi") }, if_not_exists: "create" };
        const event = (await events(`/threads/${who}/runs/stream`, run)).at(-1);
        expect(event).toMatchObject({ code: "graph_error", message: expect.stringContaining('node "work"') });
        expect(warnings.at(-1)).toMatch(/node "work" failed. RangeError at .*access.test.ts/);
        const others = [await send("POST", `/threads/${who}/runs/wait`, run)];
        others.push(await send("POST", "/v1/chat", { threadId: who, messages: said("hi") }));
        for (const { text } of others) expect(text.includes(words), text).toBe(told.includes(who));
        const logged = warnings.length;
        await send("POST", "/runs/wait", run);
        expect(warnings.slice(logged)).toEqual([expect.stringContaining('node "work" failed')]);
        seen[who] = event.message;
      }
      seen.log = warnings.join();
      expect(Object.keys(seen).filter((who) => seen[who].includes(words))).toEqual(told);
      expect(JSON.stringify(seen)).not.toContain("hunter2x9");
    }
  });

  test("sampling parameters reach the provider of a model instance, and only for their own request", async () => {
    const names = ["openai:gpt-4o-mini", "anthropic:claude-haiku-4-5", "gemini:gemini-2.5-flash", "ollama:qwen3"];
    const providers = await Promise.all(names.map((name) => strictProvider(name)));
    const [openai, anthropic] = providers;
    const { apiKey, baseUrl: baseURL } = openai.at;
    const cases = [
      ...providers.map((provider) => [provider, provider.plain()]),
      [openai, openai.plain({ maxCompletionTokens: 500 })],
      [openai, await initChatModel("openai:gpt-4o-mini", { apiKey, configuration: { baseURL } })],
      [anthropic, anthropic.plain().withConfig({ tags: ["bound"] })],
    ];
    const models = Object.fromEntries(cases.map(([, model], index) => [index, model]));
    const { events, warnings } = await watchedServer("OK", { models });
    for (const [index, [provider]] of cases.entries()) {
      const ask = async (parameters) => {
        expect(textOf(await events(`/v1/converse/${index}`, { messages: said("hi"), ...parameters }))).toBe("OK");
        return [/:777\b/, /"temperature":0\.125/, /\["END"\]/].map((value) =>
          value.test(sentText(provider.requests.at(-1))),
        );
      };
      expect(await ask({ max_tokens: 777, temperature: 0.125, stop: "END" }), `case ${index}`).toEqual([
        true,
        true,
        true,
      ]);
      expect(await ask({})).toEqual([false, false, false]);
    }
    for (const _ of [1, 2]) await events("/v1/converse/0", { messages: said("hi"), top_k: 5, seed: 9 });
    expect(openai.requests.at(-1).body.seed).toBe(9);
    expect(warnings.filter((warning) => /cannot be given/.test(warning))).toEqual([expect.stringContaining("topK")]);
  });
});
