import { fileURLToPath } from "node:url";
import { Client } from "@langchain/langgraph-sdk";
import { commandFile } from "../../support/command.js";
import { freePort, serverProcess } from "../../support/server-process.js";

const FILE = fileURLToPath(new URL("./graphs.ts", import.meta.url));

/** The `graphs` of a langgraph.json. */
export const GRAPHS = Object.fromEntries(
  ["chat", "nested", "factory", "steps"].map((name) => [name, `${FILE}:${name}`]),
);

/** `mnemograph serve` in a process of its own. */
export async function serve(args, options) {
  const port = await freePort();
  const command = [commandFile(), "serve", "--port", String(port), ...args];
  const stop = await serverProcess(process.execPath, command, /Listening on/, options);
  const url = `http://127.0.0.1:${port}`;
  return { url, stop, client: new Client({ apiUrl: url, apiKey: null }) };
}
