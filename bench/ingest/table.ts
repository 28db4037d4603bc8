import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { megabytes, rounded, scratchFolder } from "../support/measure.js";
import { FILES, runAlone } from "./files.js";

/** Time and memory of one large CSV. */
export function measureTable(): void {
  const folder = scratchFolder();
  const path = join(folder, "orders.csv");
  writeFileSync(path, FILES.csv(50e6));
  const { ms, chunks, pause, rss, workerRss } = runAlone("ingest", path, join(folder, "table.db"));
  console.table([
    {
      "rows of a 50 MB CSV": chunks,
      s: rounded(ms / 1000),
      "longest pause, ms": rounded(pause),
      "peak RSS, MB": megabytes(rss),
      "and of the worker": megabytes(workerRss),
    },
  ]);
}
