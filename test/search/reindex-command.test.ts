import { expect, test } from "vitest";
import { mnemograph } from "../support/command.js";
import { testMemory } from "../support/memory.js";
import { openaiServer } from "../support/openai-server.js";
import { tempFile } from "../support/temp.js";
import { wordEmbedder } from "./support.js";

test("reindex replaces another model's vectors, and says what it needs", async () => {
  const url = tempFile();
  const memory = await testMemory({ url, embeddings: wordEmbedder({ model: "old" }) });
  for (const text of ["violin", "tax"]) await memory.store.put(["n"], text, { text });
  await memory.close();
  const { env } = await openaiServer("unused");

  const refused = await mnemograph(["reindex", "--db", url], { env });
  expect(refused.code).not.toBe(0);
  expect(refused.stderr).toContain("--embeddings");
  const args = ["reindex", "--db", url, "--embeddings", "openai:text-embedding-3-small"];
  expect(await mnemograph(args, { env })).toMatchObject({ code: 0, stdout: "Embedded 2 items.\n" });
});
