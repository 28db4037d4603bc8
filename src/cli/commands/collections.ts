import type { GlobalOptions } from "../options.js";
import { oneLine, plural, print } from "../output.js";
import { withStoredMemory } from "../session.js";

export async function run(options: GlobalOptions): Promise<void> {
  const collections = await withStoredMemory(options, (memory) => memory.collections());
  const lines = collections.map(
    ({ name, documents, chunks }) => `${oneLine(name)}  ${plural(documents, "document")}, ${plural(chunks, "chunk")}`,
  );
  print(options, collections, lines.length > 0 ? lines : "No collections. Add one with: mnemograph ingest <folder>");
}
