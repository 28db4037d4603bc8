import { Embeddings } from "@langchain/core/embeddings";
import { badRequest, MnemographError } from "../errors.js";
import { traced } from "../telemetry.js";
import { checkEmbeddingsOptions } from "./check-options.js";
import type { EmbeddingsOptions } from "./options.js";
import { parseModelName } from "./providers/index.js";
import type { Embed } from "./providers/provider.js";
import { Route } from "./route.js";

/** Gemini's limit, and within the others'. */
const DEFAULT_BATCH_SIZE = 100;

export async function buildEmbeddings(model: string, options: EmbeddingsOptions): Promise<Embeddings> {
  const { dimensions, batchSize = DEFAULT_BATCH_SIZE, ...connection } = checkEmbeddingsOptions(options);
  const name = parseModelName(model, "embeddings");
  const route = await Route.open(name, connection);
  return new ManagedEmbeddings(route, route.provider.embed as Embed, batchSize, dimensions);
}

class ManagedEmbeddings extends Embeddings {
  /** With `dimensions`, what tells this model's vectors from another's. */
  readonly model: string;

  constructor(
    private readonly route: Route,
    private readonly embed: Embed,
    private readonly batchSize: number,
    readonly dimensions: number | undefined,
  ) {
    super({});
    this.model = route.name.model;
  }

  async embedQuery(text: string): Promise<number[]> {
    return (await this.embedDocuments([text]))[0] as number[];
  }

  async embedDocuments(texts: string[]): Promise<number[][]> {
    if (!Array.isArray(texts) || !texts.every((text) => typeof text === "string")) {
      throw badRequest("Only strings can be embedded.");
    }
    const vectors: number[][] = [];
    for (let start = 0; start < texts.length; start += this.batchSize) {
      // Providers refuse a whole batch for one empty text, or for half a character.
      const batch = texts.slice(start, start + this.batchSize).map((text) => Buffer.from(text).toString() || " ");
      for (const vector of await this.route.retrying(() => this.embedOnce(batch))) vectors.push(vector);
    }
    return vectors;
  }

  private embedOnce(texts: string[]): Promise<number[][]> {
    const { route, model, dimensions } = this;
    return traced("embeddings", { ...route.attributes, "mnemograph.count": texts.length }, async () => {
      const exchange = route.exchange();
      const vectors = await exchange
        .wait(() => this.embed({ ...route.options, model, dimensions, exchange }, texts))
        .finally(() => exchange.close());
      if (isMatrix(vectors, texts.length)) return vectors;
      throw new MnemographError("invalid_output", `The model ${route.label} did not return one vector for each text.`);
    });
  }
}

function isMatrix(vectors: unknown, rows: number): boolean {
  if (!Array.isArray(vectors) || vectors.length !== rows) return false;
  return vectors.every(
    (row) => Array.isArray(row) && row.length > 0 && row.length === vectors[0].length && row.every(Number.isFinite),
  );
}
