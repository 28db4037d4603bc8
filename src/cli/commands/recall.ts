import type { UserMemory } from "../../memory/user.js";
import type { UserOptions } from "../options.js";
import { oneLine, print } from "../output.js";
import { withMemory } from "../session.js";

type Kinds = NonNullable<Parameters<UserMemory["recall"]>[1]>["kinds"];

export async function run(words: string[], options: UserOptions & { limit: number; kind?: Kinds }): Promise<void> {
  const hits = await withMemory(options, (memory) =>
    memory.user(options.user).recall(words.join(" "), { limit: options.limit, kinds: options.kind }),
  );
  const lines = hits.map(
    ({ score, kind, at, text, id }) =>
      `${score.toFixed(2)}  ${kind.padEnd(7)}  ${at.toISOString().slice(0, 10)}  ${oneLine(text)}  [${id}]`,
  );
  print(options, hits, hits.length > 0 ? lines : "Nothing matches.");
}
