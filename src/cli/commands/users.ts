import { type Memory, runtimeOf } from "../../open-memory.js";
import { userNamespace } from "../../storage/namespaces.js";
import type { GlobalOptions } from "../options.js";
import { oneLine, plural, print, printable } from "../output.js";
import { withStoredMemory } from "../session.js";

interface UserSummary {
  id: string;
  facts: number;
  messages: number;
  episodes: number;
}

export async function run(options: GlobalOptions & { limit: number; after?: string }): Promise<void> {
  const { limit, after } = options;
  await withStoredMemory(options, async (memory) => {
    const ids = await memory.users({ limit: limit + 1, after });
    const users: UserSummary[] = [];
    for (const id of ids.slice(0, limit)) users.push(await summarise(memory, id));
    const lines = users.map(
      ({ id, facts, messages, episodes }) =>
        `${oneLine(id)}  ${plural(facts, "fact")}, ${plural(messages, "message")}, ${plural(episodes, "episode")}`,
    );
    print(options, users, ids.length > 0 ? lines : "No users.");
    const last = ids.length > limit && users.at(-1);
    if (last) console.error(printable(`There are more: --after ${JSON.stringify(last.id)}`));
  });
}

async function summarise(memory: Memory, id: string): Promise<UserSummary> {
  const count = (area: string): Promise<number> => runtimeOf(memory).items.count(userNamespace(id, area));
  // The namespace of facts also holds the versions that are no longer true.
  const [facts, messages, episodes] = await Promise.all([
    memory.user(id).facts.list(),
    count("messages"),
    count("episodes"),
  ]);
  return { id, facts: facts.length, messages, episodes };
}
