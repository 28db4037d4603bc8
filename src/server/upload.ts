import type { z } from "zod";
import { MnemographError } from "../errors.js";
import type { Call } from "./http/route.js";
import type { ingestReport } from "./routes/shapes.js";

export interface Upload {
  collection: string;
  name: string;
  encoding?: string;
}

/** Adds one file to a collection. A file that cannot be read is an error here, where `ingest` would go on. */
export async function ingestUpload(
  { service, tenant, controller: { signal } }: Call,
  { collection, name, encoding }: Upload,
  bytes: Uint8Array,
): Promise<z.infer<typeof ingestReport>> {
  const options = { encoding, signal, maxFileBytes: service.settings.limits.uploadBytes };
  const report = await service.collection(tenant, collection).upload(name, bytes, options);
  const { added, updated, unchanged, chunks, skipped, notes } = report;
  if (skipped[0]) {
    const code = skipped[0].code === "resource_exhausted" ? "resource_exhausted" : "bad_request";
    throw new MnemographError(code, skipped[0].reason);
  }
  return { added, updated, unchanged, chunks, notes: notes.map(({ note }) => note) };
}
