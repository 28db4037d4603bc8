import type { GlobalOptions } from "../options.js";
import { plural, print, progressLine } from "../output.js";
import { withMemory } from "../session.js";

export async function run(file: string, options: GlobalOptions): Promise<void> {
  const progress = progressLine();
  const report = await withMemory(options, ({ threads }) =>
    threads.import(file, {
      onProgress: ({ checkpoints, totalCheckpoints }) =>
        progress.update(`${checkpoints}/${totalCheckpoints} checkpoints`),
    }),
  ).finally(progress.end);
  print(
    options,
    report,
    `Imported ${plural(report.threads, "thread")} with ${plural(report.checkpoints, "checkpoint")}.`,
  );
}
