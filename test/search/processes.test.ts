import { readdirSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { child } from "../support/child.js";
import { collect } from "../support/graphs.js";
import { tempFile } from "../support/temp.js";
import { testEngine } from "./support.js";

const program = new URL("./children/index.ts", import.meta.url);
const savedNames = (url) => readdirSync(`${url}-index`, { recursive: true }).join();

test("after SIGKILL amid writes and saves, every acknowledged item is found", async () => {
  const url = tempFile();
  const acknowledged = [];
  for (const round of ["round0", "round1"]) {
    const writer = child(program, [url, round]);
    for (let line = 0; line < 3; line++) acknowledged.push(await writer.next());
    await sleep(Math.random() * 100);
    await writer.kill();
    acknowledged.push(...(await collect(writer.lines)));
  }
  expect(savedNames(url)).toContain("vectors");
  const { find } = await testEngine(url);
  for (const key of acknowledged) expect((await find(["a"], key))[0]).toBe(key);
});

test("where usearch's binary does not load, vectors are searched after one warning", async () => {
  expect(await collect(child(program, [tempFile(), "no-native"]).lines)).toEqual(["not_supported", "item7"]);
});

test.each([
  ["leave", false],
  ["reindex", true],
])("building a graph keeps the process alive only while it is awaited: %s", async (mode, built) => {
  const url = tempFile();
  expect(await collect(child(program, [url, mode]).lines)).toEqual(["item7"]);
  expect(savedNames(url).includes("vectors.usearch")).toBe(built);
});
