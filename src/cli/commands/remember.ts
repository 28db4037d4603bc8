import type { UserOptions } from "../options.js";
import { print } from "../output.js";
import { withMemory } from "../session.js";

export async function run(
  words: string[],
  options: UserOptions & { key?: string; validFrom?: Date; category?: string; pin?: boolean },
): Promise<void> {
  const { key, validFrom, category, pin: pinned } = options;
  const fact = await withMemory(options, (memory) =>
    memory.user(options.user).facts.add({ text: words.join(" "), key, validFrom, category, pinned }),
  );
  print(options, fact, `Remembered.  [${fact.id}]`);
}
