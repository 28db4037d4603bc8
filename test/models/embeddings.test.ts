import { describe, expect, test } from "vitest";
import { createEmbeddings } from "../../src/models/index.js";
import { geminiServer } from "../support/gemini-server.js";
import { ollamaServer } from "../support/ollama-server.js";
import { openaiServer } from "../support/openai-server.js";
import type { ServerOptions } from "../support/provider-server.js";
import { failureOf } from "./support.js";

describe.each([
  ["openai:text-embedding-3-small", openaiServer],
  ["gemini:gemini-embedding-001", geminiServer],
  ["ollama:all-minilm", ollamaServer],
])("%s", (name, serve) => {
  async function setUp(embed: ServerOptions["embed"]) {
    const { baseUrl, apiKey, embeddingRequests } = await serve("", { embed });
    return {
      embeddings: await createEmbeddings(name, { baseUrl, apiKey, batchSize: 2, dimensions: 2 }),
      embeddingRequests,
    };
  }

  test("embeds in batches, in order", async () => {
    const { embeddings, embeddingRequests } = await setUp((text) => [text.length, 0.5]);
    expect((await embeddings.embedDocuments(["aaa", "", "bb"])).map(([length]) => length)).toEqual([3, 1, 2]);
    expect(await embeddings.embedQuery("four")).toEqual([4, 0.5]);
    expect(await embeddings.embedDocuments([])).toEqual([]);
    expect(embeddingRequests).toHaveLength(3);
    expect(JSON.stringify(embeddingRequests[0].body)).toMatch(/(dimensions|outputDimensionality)":2/);
  }, 30_000);

  test("retries a 429 in one layer, then reports it", async () => {
    const { embeddings, embeddingRequests } = await setUp(() => ({ status: 429, headers: { "retry-after": "0" } }));
    expect(await failureOf(embeddings.embedDocuments(["a"]))).toMatchObject({
      code: "resource_exhausted",
      retryAfterMs: 0,
    });
    expect(embeddingRequests).toHaveLength(3);
  });

  test("refuses vectors of unequal size", async () => {
    const { embeddings } = await setUp((text) => [...text].map(() => 1));
    expect(await failureOf(embeddings.embedDocuments(["a", "bb"]))).toMatchObject({ code: "invalid_output" });
  });
});

test("a provider without embeddings says which have them", async () => {
  await expect(createEmbeddings("anthropic:x")).rejects.toThrow(/openai, gemini, ollama\./);
});
