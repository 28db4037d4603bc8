import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { Client } from "@langchain/langgraph-sdk";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { USES, unlike } from "./server/langgraph/parity.js";
import { GRAPHS, serve } from "./server/langgraph/serve.js";
import { testMemory } from "./support/memory.js";
import { freePort } from "./support/server-process.js";

const config = JSON.parse(readFileSync("langgraph.json", "utf8"));
const NODES = {
  agent: ["recall", "model", "tools", "remember"],
  short_term: ["model"],
  long_term: ["recall", "model", "remember"],
  working: ["plan", "search_manual", "review_thread", "decide", "model"],
  episodic: ["recall", "model", "log_episode"],
  semantic: ["model", "tools"],
};

let project: string;
let server: ReturnType<typeof spawn>;
let client: Client;

beforeAll(async () => {
  // The server writes beside its configuration, so it gets a project of its own with links to ours.
  project = mkdtempSync(join(tmpdir(), "mnemograph-studio-"));
  writeFileSync(
    join(project, "langgraph.json"),
    JSON.stringify({ ...config, graphs: { ...config.graphs, ...GRAPHS } }),
  );
  writeFileSync(join(project, ".env"), "GREETING=Hello");
  for (const name of ["graphs", "node_modules"]) symlinkSync(resolve(name), join(project, name));
  const port = await freePort();
  const args = ["dev", "--no-browser", "--no-reload", "--host", "127.0.0.1", "--port", String(port)];
  server = spawn(resolve("node_modules/.bin/langgraphjs"), args, {
    cwd: project,
    detached: true,
    stdio: ["ignore", "pipe", "pipe"],
    env: { ...process.env, LANGGRAPH_CLI_NO_ANALYTICS: "1", MNEMOGRAPH_DB: join(project, "memory.db") },
  });
  await new Promise<void>((ready, fail) => {
    let log = "";
    for (const stream of [server.stdout, server.stderr]) {
      stream.on("data", (chunk) => {
        log += chunk;
        if (log.includes("Server running at")) ready();
      });
    }
    server.once("exit", () => fail(new Error(`langgraphjs dev did not start:\n${log}`)));
  });
  client = new Client({ apiUrl: `http://127.0.0.1:${port}`, apiKey: null });
});

afterAll(async () => {
  if (server.exitCode === null) {
    process.kill(-server.pid, "SIGKILL");
    await once(server, "close");
  }
  rmSync(project, { recursive: true, force: true });
});

async function run(graph, content, { thread = undefined, userId = undefined } = {}) {
  const id = thread ?? (await client.threads.create()).thread_id;
  const input = { messages: [{ role: "user", content }] };
  const state = await client.runs.wait(id, graph, { input, context: userId && { userId } });
  return { thread: id, state, reply: state.messages.at(-1).content };
}

describe("langgraphjs dev", () => {
  it("lists the graphs of langgraph.json", async () => {
    const served = (await client.assistants.search({ limit: 100 })).map(({ graph_id }) => graph_id);
    expect(served.sort()).toEqual(Object.keys({ ...NODES, ...GRAPHS }).sort());
  });

  it.each(Object.entries(NODES))("describes, draws, runs and resumes %s", async (graph, nodes) => {
    const schemas = await client.assistants.getSchemas(graph);
    expect(schemas.state_schema.properties).toMatchObject({ messages: { langgraph_type: "messages" }, working: {} });
    expect(schemas.input_schema.properties).toHaveProperty("messages");
    const drawing = await client.assistants.getGraph(graph);
    expect(drawing.nodes.map(({ id }) => id).filter((id) => !id.startsWith("__"))).toEqual(nodes);

    const { thread, reply } = await run(graph, "My parrot is Zanzibar.");
    expect(reply).toContain("[no model");
    expect((await run(graph, "What did I say?", { thread })).reply).toContain('"My parrot is Zanzibar."');
  });

  it.each(["long_term", "agent"])("keeps the facts of %s in our storage, across threads", async (graph) => {
    const userId = `ann-${graph}`;
    await run(graph, "Remember: I live in Quorvath", { userId });
    expect((await run(graph, "Where do I live?", { userId })).reply).toContain("I live in Quorvath");
    expect((await run(graph, "Where do I live?")).reply).not.toContain("Quorvath");
    const memory = await testMemory({ url: join(project, "memory.db") });
    expect(await memory.user(userId).facts.list()).toMatchObject([{ text: "I live in Quorvath" }]);
  });

  it("takes the user from an assistant, which Studio can pick", async () => {
    const { assistant_id } = await client.assistants.create({ graphId: "agent", context: { userId: "eve" } });
    await run(assistant_id, "Remember: I keep bees");
    expect((await run("agent", "bees?", { userId: "eve" })).reply).toContain("I keep bees");
  });

  it("recalls an episode before the next task", async () => {
    await run("episodic", "Plan a trip to Bergen", { userId: "bob" });
    expect((await run("episodic", "Another trip", { userId: "bob" })).reply).toMatch(/episode.*Bergen/s);
  });

  it("gathers working memory in parallel, afresh for each task", async () => {
    const { thread, state } = await run("working", "approval of tools");
    expect(state.working.findings).toEqual(
      expect.arrayContaining(["This is question 1 of the thread.", expect.stringContaining(".md")]),
    );
    expect((await run("working", "xyzzyplugh", { thread })).state.working.findings).toEqual([
      "This is question 2 of the thread.",
    ]);
  });

  it("answers from the manual through the tool loop", async () => {
    const { state, reply } = await run("semantic", "approval of tools");
    expect(state.messages.map(({ type }) => type)).toEqual(["human", "ai", "tool", "ai"]);
    expect(reply).toMatch(/Knowledge:\n- ".*approv.*\.md/i);
  });

  it("streams the agent's reply, and refuses another user", async () => {
    const { thread } = await run("agent", "Hello", { userId: "cy" });
    const input = { messages: [{ role: "user", content: "Remember: I like tea" }] };
    let text = "";
    const options = { input, context: { userId: "cy" }, streamMode: "messages-tuple" };
    for await (const { event, data } of client.runs.stream(thread, "agent", options)) {
      if (event === "messages") text += data[0].content;
    }
    expect(text).toBe('[no model: quoting memory] Remembered: "I like tea"');
    await expect(run("agent", "Hello", { thread, userId: "dee" })).rejects.toThrow(/another user/);
  });
});

describe("mnemograph serve --graphs", () => {
  let ours: Awaited<ReturnType<typeof serve>>;

  beforeAll(async () => {
    const folder = join(project, "ours");
    mkdirSync(folder);
    writeFileSync(join(folder, "langgraph.json"), JSON.stringify({ graphs: GRAPHS, env: "../.env" }));
    ours = await serve(["--graphs", "langgraph.json", "--studio"], { cwd: folder });
  });
  afterAll(() => ours.stop("SIGKILL"));

  it.each(Object.entries(USES))("answers as langgraphjs dev does: %s", async (_, use) => {
    const [expected, actual] = await Promise.all([use(client), use(ours.client)]);
    expect.soft(actual.same).toEqual(expected.same);
    expect(unlike(expected.alike, actual.alike)).toEqual([]);
  });

  it("lets Studio's page call it from the public network, and no other page", async () => {
    const preflight = (origin) =>
      fetch(`${ours.url}/assistants/search`, {
        method: "OPTIONS",
        headers: {
          origin,
          "access-control-request-private-network": "true",
          "access-control-request-headers": "x-auth-scheme",
        },
      });
    expect(Object.fromEntries((await preflight("https://smith.langchain.com")).headers)).toMatchObject({
      "access-control-allow-origin": "https://smith.langchain.com",
      "access-control-allow-private-network": "true",
      "access-control-allow-headers": "x-auth-scheme",
    });
    expect((await preflight("https://example.com")).status).toBe(403);
  });
});
