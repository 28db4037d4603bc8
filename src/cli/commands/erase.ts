import { createInterface } from "node:readline";
import { badRequest, MnemographError } from "../../errors.js";
import type { UserOptions } from "../options.js";
import { oneLine, plural, print, printable } from "../output.js";
import { withStoredMemory } from "../session.js";

export async function run(options: UserOptions & { yes?: boolean }): Promise<void> {
  if (!options.yes) await confirm(options.user);
  const report = await withStoredMemory(options, (memory) => memory.user(options.user).erase());
  const counts = Object.entries(report).map(([nouns, count]) => plural(count, nouns.slice(0, -1)));
  print(options, report, `Erased ${counts.join(", ")}.`);
}

async function confirm(user: string): Promise<void> {
  if (!process.stdin.isTTY) throw badRequest("Erasing cannot be undone. Add --yes to go ahead.");
  process.stderr.write(printable(`Erase everything about ${oneLine(user)}, for good? [y/N] `));
  const terminal = createInterface({ input: process.stdin });
  const { value: answer = "" } = await terminal[Symbol.asyncIterator]().next();
  terminal.close();
  if (!/^y(es)?$/i.test(answer.trim())) throw new MnemographError("cancelled", "Nothing was erased.");
}
