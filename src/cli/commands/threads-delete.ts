import { storedThreadId } from "../../checkpoint/address.js";
import { noThread } from "../../checkpoint/refusals.js";
import type { GlobalOptions } from "../options.js";
import { print } from "../output.js";
import { withStoredMemory } from "../session.js";

export async function run(id: string, options: GlobalOptions & { forget?: boolean }): Promise<void> {
  if (!(await withStoredMemory(options, ({ threads }) => threads.delete(id, { forget: options.forget }))))
    throw noThread(storedThreadId(id));
  print(options, { deleted: id }, "Deleted.");
}
