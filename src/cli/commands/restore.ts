import { createReadStream } from "node:fs";
import { MnemographError } from "../../errors.js";
import { exportedUserId } from "../../memory/privacy/lines.js";
import { refuseLiveDatabaseFile } from "../../storage/live-files.js";
import { expandHome } from "../../support/home-path.js";
import type { GlobalOptions } from "../options.js";
import { oneLine, plural, print } from "../output.js";
import { withMemory } from "../session.js";

export async function run(file: string, options: GlobalOptions & { user?: string }): Promise<void> {
  const chunks = await read(expandHome(file));
  const exported = await exportedUserId(chunks);
  const userId = options.user ?? exported;
  const report = await withMemory(options, (memory) => memory.user(userId).import(chunks));
  const { facts, episodes, messages, threads, skipped, renamedThreads } = report;
  const counts = [
    plural(facts, "fact"),
    plural(episodes, "episode"),
    plural(messages, "message"),
    plural(threads, "thread"),
  ];
  print(options, { userId, ...report }, [
    `Restored ${counts.join(", ")} for ${oneLine(userId)}.`,
    ...(skipped > 0
      ? [`Skipped ${plural(skipped, "item")} that were there already, had been forgotten or had no text.`]
      : []),
    ...renamedThreads.map(({ from, to }) => `The thread id ${oneLine(from)} is taken; the copy is ${oneLine(to)}.`),
  ]);
}

async function read(file: string): Promise<Uint8Array[]> {
  refuseLiveDatabaseFile(file);
  try {
    return await (file === "-" ? process.stdin : createReadStream(file)).toArray();
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw new MnemographError(code === "ENOENT" ? "not_found" : "bad_request", `Cannot read ${file} (${code}).`);
  }
}
