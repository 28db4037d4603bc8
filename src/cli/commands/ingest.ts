import type { IngestReport } from "../../knowledge/index.js";
import type { GlobalOptions } from "../options.js";
import { plural, print, progressLine } from "../output.js";
import { withMemory } from "../session.js";

interface Options extends GlobalOptions {
  collection: string;
  prune?: boolean;
  metadata?: Record<string, unknown>;
  encoding?: string;
  maxFileMb?: number;
  readSeconds?: number;
  maxReadMb?: number;
  allowCredentials?: boolean;
  chunkLength?: number;
  semantic?: boolean;
}

function combine(a: IngestReport, b: IngestReport): IngestReport {
  return {
    added: a.added + b.added,
    updated: a.updated + b.updated,
    unchanged: a.unchanged + b.unchanged,
    removed: a.removed + b.removed,
    chunks: a.chunks + b.chunks,
    skipped: a.skipped.concat(b.skipped),
    notes: a.notes.concat(b.notes),
  };
}

export async function run(paths: string[], options: Options): Promise<void> {
  const { prune, metadata, encoding, maxFileMb, readSeconds, maxReadMb, allowCredentials, chunkLength, semantic } =
    options;
  const progress = progressLine();
  const reports: IngestReport[] = [];
  await withMemory(options, async (memory) => {
    const collection = memory.knowledge(options.collection, {
      chunking: { strategy: semantic ? "semantic" : "structure", maxLength: chunkLength },
    });
    for (const path of paths) {
      const report = await collection.ingest(path, {
        prune,
        metadata,
        encoding,
        maxFileBytes: maxFileMb === undefined ? undefined : maxFileMb * 2 ** 20,
        readTimeoutMs: readSeconds === undefined ? undefined : readSeconds * 1000,
        maxReadBytes: maxReadMb === undefined ? undefined : maxReadMb * 2 ** 20,
        allowCredentials,
        onProgress: ({ done, total, path: file }) => progress.update(`${done}/${total} ${file}`),
      });
      reports.push(report);
    }
  }).finally(progress.end);

  const report = reports.reduce(combine);
  const { added, updated, unchanged, removed, chunks, skipped, notes } = report;
  print(options, report, [
    ...notes.map(({ path, note }) => `note     ${path}: ${note}`),
    ...skipped.map(({ path, reason }) => `skipped  ${path}: ${reason}`),
    `${added} added, ${updated} updated, ${unchanged} unchanged, ${removed} removed, ${skipped.length} skipped; ${plural(chunks, "chunk")} written.`,
  ]);
  // Most folders hold a picture or two, so a run fails only when nothing in it could be read.
  if (skipped.length > 0 && added + updated + unchanged === 0) process.exitCode = 1;
}
