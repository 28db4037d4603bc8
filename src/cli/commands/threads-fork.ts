import type { GlobalOptions } from "../options.js";
import { print } from "../output.js";
import { withStoredMemory } from "../session.js";

export async function run(id: string, options: GlobalOptions & { to?: string; checkpoint?: string }): Promise<void> {
  const fork = await withStoredMemory(options, ({ threads }) =>
    threads.fork(id, { to: options.to, checkpointId: options.checkpoint }),
  );
  print(options, fork, fork.id);
}
