import { expect, test } from "vitest";
import { child } from "../support/child.js";
import { collect } from "../support/graphs.js";
import { testMemory } from "../support/memory.js";
import { tempFile } from "../support/temp.js";
import { folderOf } from "./support.js";

const FILES = 600;

test("an ingest that SIGKILL cut short goes on where it stopped", async () => {
  const url = tempFile();
  const root = folderOf(Object.fromEntries(Array.from({ length: FILES }, (_, n) => [`${n}.txt`, `violin w${n}`])));
  await collect(child(new URL("./children/ingest.ts", import.meta.url), [url, root]).lines);

  const docs = (await testMemory({ url })).knowledge("k");
  const { added, unchanged } = await docs.ingest(root);
  expect(Math.min(added, unchanged)).toBeGreaterThan(0);
  expect(added + unchanged).toBe(FILES);
  const hits = await docs.search("violin", { limit: FILES + 1 });
  expect([hits.length, new Set(hits.map(({ text }) => text)).size]).toEqual([FILES, FILES]);
});
