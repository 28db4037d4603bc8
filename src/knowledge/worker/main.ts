// The worker's entry. It is bundled, with the readers' libraries, into one script that runs as a process or a thread.
import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { parentPort, Worker } from "node:worker_threads";
import { MIB } from "../checks.js";
import type { ByteSource } from "../readers/bytes.js";
import { checkEncoding } from "../readers/decode.js";
import { loadReader } from "../readers/index.js";
import { type Host, runJob, type Slice } from "./job.js";
import { errorOf, failureOf, type Reply, type Request } from "./messages.js";

/** A worker that has grown past this is not kept for the next file. */
const GROWN_BYTES = 256 * MIB;

/** Runs beside a reader that may never yield. It counts buffers too, which the heap's limit does not. */
const WATCHDOG = `
  const { cap, parent } = require("node:worker_threads").workerData;
  setInterval(() => {
    if (process.memoryUsage.rss() > cap || process.ppid !== parent) process.kill(process.pid, "SIGKILL");
  }, 25);`;

let slices: AsyncGenerator<Slice> | undefined;
let requestedAt = 0;
let sentAhead: Uint8Array | undefined;
let asked: { resolve(value: never): void; reject(error: Error): void } | undefined;

function reply(untimed: Reply): void {
  const message = { ...untimed, workedMs: performance.now() - requestedAt };
  if (parentPort) parentPort.postMessage(message);
  else process.send?.(message);
}

function ask(question: Reply): Promise<never> {
  return new Promise((resolve, reject) => {
    asked = { resolve, reject };
    reply(question);
  });
}

const host: Host = {
  load: loadReader,
  embed: (texts) => ask({ type: "embed", texts }),
  readOwn: (request) => ask({ type: "read", request }),
};

function onDisk(descriptor: number): ByteSource {
  const length = fstatSync(descriptor).size;
  return {
    length,
    subarray(start = 0, end = length): Uint8Array {
      const bytes = Buffer.allocUnsafeSlow(Math.max(0, Math.min(end, length) - start));
      return bytes.subarray(0, readSync(descriptor, bytes, 0, bytes.length, start));
    },
  };
}

async function* start({ job, content }: Request & { type: "start" }): AsyncGenerator<Slice> {
  const parts = sentAhead as Uint8Array;
  sentAhead = undefined;
  await checkEncoding(job.encoding);
  if (typeof content === "string" || "length" in content) return yield* runJob({ ...job, content }, host);
  if ("sentAhead" in content) return yield* runJob({ ...job, content: parts }, host);
  const descriptor = openSync(content.path, "r");
  try {
    yield* runJob({ ...job, content: onDisk(descriptor) }, host);
  } finally {
    closeSync(descriptor);
  }
}

async function handle(request: Request): Promise<void> {
  requestedAt = performance.now();
  if (request.type === "answer") {
    return request.failure ? asked?.reject(errorOf(request.failure)) : asked?.resolve(request.value as never);
  }
  if (request.type === "part") {
    sentAhead ??= new Uint8Array(request.size);
    sentAhead.set(request.bytes, request.offset);
    return reply({ type: "ready" });
  }
  if (request.type === "start") slices = start(request);
  try {
    const slice: Slice = (await slices?.next())?.value;
    if (slice.outcome) await slices?.return(undefined);
    reply({ type: "slice", slice, grown: slice.outcome !== undefined && process.memoryUsage.rss() > GROWN_BYTES });
  } catch (error) {
    reply({ type: "failure", failure: failureOf(error) });
  }
}

(parentPort ?? process).on("message", handle);
// A library may leave a promise unhandled after it has reported a damaged file.
process.on("unhandledRejection", () => {});
if (!parentPort) {
  const workerData = { cap: Number(process.argv[1]), parent: process.ppid };
  new Worker(WATCHDOG, { eval: true, execArgv: [], workerData }).unref();
  process.on("disconnect", () => process.exit());
  // A terminal signals the whole group, and the program may want to finish its ingest first.
  for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => {});
}
reply({ type: "ready" });
