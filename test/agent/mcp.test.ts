import { once } from "node:events";
import { serve } from "@hono/node-server";
import { Command } from "@langchain/langgraph";
import { createMcpHandler } from "@modelcontextprotocol/server";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { connectMcpTools } from "../../src/agent/index.js";
import { compiled } from "../support/compiled.js";
import { notesServer } from "./mcp-server.js";
import { call, on, say, testAgent } from "./support.js";

const overStdio = async () => ({
  command: process.execPath,
  args: [compiled(new URL("mcp-server.ts", import.meta.url))],
});

async function overHttp() {
  const notes = [];
  const handler = createMcpHandler(() => notesServer(notes));
  const fetch = (request) =>
    request.headers.get("authorization") === "Bearer right"
      ? handler.fetch(request)
      : new Response("", { status: 401 });
  const server = serve({ fetch, hostname: "127.0.0.1", port: 0 });
  await once(server, "listening");
  onTestFinished(() => {
    server.close();
    server.closeAllConnections();
  });
  return { url: `http://127.0.0.1:${server.address().port}/mcp`, headers: { authorization: "Bearer right" } };
}

describe("MCP tools", () => {
  it.each([
    ["stdio", overStdio],
    ["HTTP", overHttp],
  ])("over %s: read-only ones run, and the others wait for approval", async (transport, start) => {
    const { tools, close } = await connectMcpTools({ notes: await start() });
    onTestFinished(close);
    const script = [
      call("notes_pid"),
      call("notes_fail"),
      call("notes_add", { note: "milk" }),
      call("notes_list"),
      "Done.",
    ];
    const { agent } = await testAgent(script, { tools });
    const { __interrupt__ } = await agent.invoke(say("Note milk"), on("t"));
    expect(__interrupt__[0].value.calls).toMatchObject([{ name: "notes_add", mode: "destructive" }]);

    const { messages } = await agent.invoke(new Command({ resume: { approve: true } }), on("t"));
    const [pid, failure, , list] = messages.filter(({ type }) => type === "tool");
    expect(failure).toMatchObject({ status: "error", text: expect.stringContaining("No disk.") });
    expect(list.text).toBe('["milk"]');
    await close();
    if (transport === "stdio")
      await vi.waitFor(() => expect(() => process.kill(Number(pid.text), 0)).toThrow(), 30_000);
  });

  it("run without approval once their mode is set", async () => {
    const { tools, close } = await connectMcpTools({ notes: await overHttp() });
    onTestFinished(close);
    const { agent } = await testAgent([call("notes_add", { note: "a" }), "Done."], {
      tools,
      toolModes: { notes_add: "write" },
    });
    expect((await agent.invoke(say("Go"), on("t"))).stopReason).toBe("done");
  });

  it.each([
    [
      "auth",
      async () => ({ url: `${(await overHttp()).url}?key=secret`, headers: { authorization: "Bearer secret" } }),
    ],
    ["not_found", () => ({ command: "./test/agent/no-such-command", args: ["secret"] })],
    ["unavailable", () => ({ command: process.execPath, args: ["-e", "'secret'"] })],
    ["bad_request", () => ({ address: "secret" })],
  ])("fail to connect with %s, naming the server and no key", async (code, server) => {
    const error = await connectMcpTools({ notes: await server() }).catch((thrown) => thrown);
    expect(error).toMatchObject({ code, message: expect.stringContaining('"notes"') });
    expect(`${error.message} ${error.cause}`).not.toContain("secret");
  });
});
