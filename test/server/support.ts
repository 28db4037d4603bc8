import { on, once } from "node:events";
import { request } from "node:http";
import { text } from "node:stream/consumers";
import { tool } from "@langchain/core/tools";
import { Client, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import { SignJWT } from "jose";
import { onTestFinished } from "vitest";
import { WebSocket } from "ws";
import { z } from "zod";
import { scriptedModel } from "../support/scripted-model.js";
import { testServer } from "../support/server.js";

export const KEYS = {
  acme: "acme-key-0123456789",
  reader: "acme-reader-0123456789",
  rival: "rival-key-0123456789",
  home: "home-key-0123456789",
};
export const keys = [
  { key: KEYS.acme, tenant: "acme" },
  { key: KEYS.reader, tenant: "acme", access: "read-only" },
  { key: KEYS.rival, tenant: "rival" },
  { key: KEYS.home },
];

export const JWT_SECRET = "a-secret-that-is-long-enough-for-tests";

/** An end user's token, good for an hour. `key` is a secret, or a private key. */
export function tokenFor(sub, claims = {}, key = JWT_SECRET, header = {}) {
  return new SignJWT({ sub, exp: Math.floor(Date.now() / 1000) + 3600, ...claims })
    .setProtectedHeader({ alg: "HS256", ...header })
    .sign(typeof key === "string" ? Buffer.from(key) : key);
}

export const said = (content) => [{ role: "user", content }];
export const textOf = (events) => events.flatMap((event) => (event.type === "text" ? event.text : [])).join("");
export const typesOf = (events) => [...new Set(events.map((event) => event.type))];
export const eventsIn = (stream) => [...stream.matchAll(/^data: (.*)$/gm)].map(([, data]) => JSON.parse(data));
export const bearer = (key) => (key ? { authorization: `Bearer ${key}` } : {});

export function api(url, key) {
  const send = async (method, path, body, headers = {}) => {
    const response = await fetch(url + path, {
      method,
      headers: { ...bearer(key), ...headers },
      body: typeof body === "object" && !ArrayBuffer.isView(body) ? JSON.stringify(body) : body,
    });
    const text = await response.text();
    const isJson = response.headers.get("content-type")?.startsWith("application/json");
    return { status: response.status, headers: response.headers, text, body: isJson ? JSON.parse(text) : undefined };
  };
  return {
    send,
    get: async (path) => (await send("GET", path)).body,
    post: async (path, body) => (await send("POST", path, body)).body,
    events: async (path, body) => eventsIn((await send("POST", path, body)).text),
  };
}

/** A server whose default model follows a script. */
export async function scriptedServer(script, options = {}) {
  const model = scriptedModel(script);
  const server = await testServer({ models: { default: model }, ...options });
  return { ...server, model, ...api(server.url, options.keys?.[0].key) };
}

/** For what fetch will not send, such as another Host. */
export async function rawRequest(url, options, body) {
  const [response] = await once(request(url, options).end(body), "response");
  return { status: response.statusCode, headers: response.headers, text: await text(response) };
}

export function wipeTool() {
  const ran = [];
  const run = ({ disk }) => `Wiped ${ran.push(disk) && disk}.`;
  const schema = z.object({ disk: z.string() });
  return { ran, wipe: tool(run, { name: "wipe", description: "Wipes.", schema, metadata: { mode: "destructive" } }) };
}

export async function openSocket(url, options = {}, protocols = []) {
  const socket = new WebSocket(`${url.replace("http", "ws")}/v1/ws`, protocols, options);
  const frames = on(socket, "message");
  const closed = new Promise((resolve) => socket.on("close", (code, reason) => resolve([code, String(reason)])));
  onTestFinished(() => socket.terminate());
  const until = async (...types) => {
    const seen = [];
    do seen.push(JSON.parse((await frames.next()).value[0]));
    while (!types.includes(seen.at(-1).type));
    return seen;
  };
  await until("ready");
  const send = (frame) => socket.send(JSON.stringify(frame));
  const ask = (frame, ...types) => {
    send(frame);
    return until("done", "error", "refused", ...types);
  };
  return { socket, closed, send, until, ask };
}

export async function mcpClient(transport) {
  const client = new Client({ name: "test", version: "1" });
  await client.connect(transport);
  onTestFinished(() => client.close());
  const call = async (name, args) => {
    const result = await client.callTool({ name, arguments: args });
    return result.isError ? { error: result.content[0].text } : JSON.parse(result.content[0].text);
  };
  return { client, call, names: async () => (await client.listTools()).tools.map(({ name }) => name).sort() };
}

export const mcpOverHttp = (url, key) =>
  mcpClient(new StreamableHTTPClientTransport(new URL(url), { requestInit: { headers: bearer(key) } }));
