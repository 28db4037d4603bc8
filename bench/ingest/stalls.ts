import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { Worker } from "node:worker_threads";
import { WebSocket } from "ws";
import { megabytes, rounded, scratchFolder, timed } from "../support/measure.js";
import { FILES, runAlone } from "./files.js";

const SIZE = 5e6;
const FRAME = 256 * 1024;

async function ask(url: string, method = "GET", body?: Uint8Array | string): Promise<string> {
  const type = typeof body === "string" ? "application/json" : "application/octet-stream";
  const response = await fetch(url, { method, body, headers: { "content-type": type } });
  if (!response.ok) throw new Error(await response.text());
  return response.text();
}

async function overSocket(url: string, name: string, bytes: Uint8Array): Promise<void> {
  const socket = new WebSocket(`${url.replace("http", "ws")}/v1/ws`);
  await once(socket, "open");
  socket.send(JSON.stringify({ type: "upload", id: "a", name, size: bytes.length, collection: "default" }));
  for (let at = 0; at < bytes.length; at += FRAME) socket.send(bytes.subarray(at, at + FRAME));
  await new Promise((resolve, reject) => {
    socket.on("message", (data) => {
      const event = JSON.parse(String(data));
      if (event.type === "upload_done") resolve(event);
      if (event.type === "refused") reject(new Error(event.message));
    });
  }).finally(() => socket.close());
}

/** How long a file of 5 MB makes other requests wait, and other work in a program that uses the library. */
export async function measureStalls(formats: string[]): Promise<void> {
  const folder = scratchFolder();
  const args = ["dist/cli/main.js", "serve", "--port", "0", "--json", "--db", join(folder, "server.db")];
  const server = spawn(process.execPath, args, { env: {}, stdio: ["ignore", "pipe", "ignore"] });
  process.once("exit", () => server.kill());
  let announced = "";
  for await (const line of createInterface({ input: server.stdout })) {
    announced += line;
    if (line.endsWith("}")) break;
  }
  const { url } = JSON.parse(announced);
  const collection = `${url}/v1/collections/default`;
  const poller = new Worker(new URL("poll.mjs", import.meta.url), { workerData: `${url}/healthz`, execArgv: [] });
  const longestWait = async (): Promise<number> => {
    poller.postMessage(0);
    return (await once(poller, "message"))[0];
  };

  const rows: Record<string, string | number>[] = [];
  const add = (what: string, bytes: number, ms: number, wait: number): number =>
    rows.push({ what, MB: megabytes(bytes), s: rounded(ms / 1000), "longest wait, ms": rounded(wait) });
  const beside = async (what: string, bytes: number, work: () => Promise<unknown>): Promise<void> => {
    await longestWait();
    add(what, bytes, await timed(work), await longestWait());
  };

  for (const format of formats.length > 0 ? formats : Object.keys(FILES)) {
    const bytes = Buffer.from(FILES[format](SIZE));
    await beside(`REST, ${format}`, bytes.length, () => ask(`${collection}/files/a.${format}`, "PUT", bytes));
    if (format !== "csv") continue;
    await beside("the first search after it", 0, () => ask(`${collection}/search`, "POST", '{"query":"order 77"}'));
    const other = Buffer.from(FILES.csv(SIZE));
    await beside("socket, csv, replacing it", other.length, () => overSocket(url, "a.csv", other));
  }
  await poller.terminate();
  server.kill();

  for (const [method, format] of [
    ["ingest", "csv"],
    ["add", "md"],
  ] as const) {
    const path = join(folder, `a.${format}`);
    writeFileSync(path, FILES[format](SIZE));
    const { ms, pause } = runAlone(method, path, join(folder, `${method}.db`));
    add(`${method}, ${format}`, SIZE, ms, pause);
  }
  console.table(rows);
}
