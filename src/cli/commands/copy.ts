import { badRequest } from "../../errors.js";
import type { Storage } from "../../storage/port/index.js";
import { openStorage } from "../../storage/registry.js";
import { itemsPart } from "../copy/items.js";
import { jobsPart } from "../copy/jobs.js";
import type { Part, Tally } from "../copy/part.js";
import { threadsPart } from "../copy/threads.js";
import type { GlobalOptions } from "../options.js";
import { oneLine, plural, print, progressLine } from "../output.js";

const DIFFERENCES_SHOWN = 20;

type Counts = Record<Parameters<Tally>[0], number>;

export async function run(from: string, to: string, options: GlobalOptions): Promise<void> {
  // The two sides may be two schemas, so a URL that names its own wins.
  const schemaFor = (url: string): string | undefined => (/[?&]schema=/.test(url) ? undefined : options.schema);
  const source = await openStorage(from, { schema: schemaFor(from), mustExist: true });
  try {
    const target = await openStorage(to, { schema: schemaFor(to) });
    await copy(source, target, options).finally(() => target.close());
  } finally {
    await source.close();
  }
}

async function copy(source: Storage, target: Storage, options: GlobalOptions): Promise<void> {
  const [from, to] = await Promise.all(
    [source, target].map(async (side) => (await side.inspect({ check: false })).location),
  );
  if (!target.capabilities.durable) throw badRequest("The target keeps nothing once this command ends.");
  if (from === to) throw badRequest("The source and the target are the same.");
  const parts: Part[] = [threadsPart(source.threads, target.threads)];
  if (source.items && target.items) parts.push(itemsPart(source.items, target.items));
  if (source.jobs && target.jobs) parts.push(jobsPart(source.jobs, target.jobs));

  const progress = progressLine();
  const counter = (verb: string): [Counts, Tally] => {
    const counts = { threads: 0, checkpoints: 0, items: 0, vectors: 0, jobs: 0 };
    const tally: Tally = (what, count) => {
      counts[what] += count;
      progress.update(`${verb}: ${describe(counts)}`);
    };
    return [counts, tally];
  };
  const [[, tallyCopied], [checked, tallyChecked]] = [counter("Copying"), counter("Checking")];
  const examples: string[] = [];
  let differences = 0;
  try {
    for (const part of parts) await part.copy(tallyCopied);
    for (const part of parts) {
      for await (const name of part.check(tallyChecked)) if (differences++ < DIFFERENCES_SHOWN) examples.push(name);
    }
  } finally {
    progress.end();
  }

  const notes = [
    ...(source.items && !target.items ? [`${target.name} holds threads only, so items and jobs were not copied.`] : []),
    ...(options.threadsDb && source.items && target.items ? ["Threads in --threads-db need a copy of their own."] : []),
  ];
  const verdict =
    differences === 0
      ? [`Copied ${describe(checked)} from ${from} to ${to}.`, "Checked: the target holds all of it, unchanged."]
      : [
          `The check failed: of ${describe(checked)}, it found ${plural(differences, "difference")}.`,
          ...examples.map((name) => `  ${oneLine(name)}`),
          "Nothing in the target was overwritten. Stop all writers, and copy to an empty target.",
        ];
  print(options, { from, to, ...checked, verified: differences === 0, differences, examples, notes }, [
    ...verdict,
    ...notes,
  ]);
  if (differences > 0) process.exitCode = 1;
}

function describe(counts: Counts): string {
  return Object.entries(counts)
    .map(([what, count]) => plural(count, what.slice(0, -1)))
    .join(", ");
}
