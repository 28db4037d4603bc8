import type { CheckpointTuple } from "@langchain/langgraph-checkpoint";
import { compareNames } from "../storage/names.js";
import type { CheckpointRow, ThreadStorage } from "../storage/port/index.js";
import { writesOf } from "./history.js";
import { readSteadily, ThreadReader } from "./reader.js";
import { matchesMetadata } from "./runs.js";
import { Tuples } from "./tuples.js";
import type { Codec } from "./values/codec.js";

const PAGE = 200;

export interface HistoryQuery {
  namespace?: string;
  id?: string;
  before?: string;
  filter?: Record<string, unknown>;
  limit: number;
}

interface Entry {
  id: string;
  build(): Promise<CheckpointTuple>;
}

/** One thread's checkpoints, newest first, over all its namespaces unless one is named. */
export async function* listThread(
  storage: ThreadStorage,
  codec: Codec,
  threadId: string,
  query: HistoryQuery,
): AsyncGenerator<CheckpointTuple> {
  const newest = new Map<string, string>();
  if (query.namespace !== undefined) newest.set(query.namespace, "");
  else {
    const { checkpoints } = await storage.outline(threadId);
    for (const { namespace, id } of checkpoints.sort((a, b) => compareNames(a.id, b.id))) newest.set(namespace, id);
  }
  // A merge in which a namespace is opened only when its turn comes: a thread may have thousands.
  const queue = [...newest].map(([namespace, id]) => ({
    id,
    entry: undefined as Entry | undefined,
    entries: listNamespace(storage, codec, threadId, namespace, query),
  }));
  queue.sort((a, b) => compareNames(a.id, b.id));
  for (let stream = queue.pop(); stream; stream = queue.pop()) {
    if (stream.entry) yield await stream.entry.build();
    const { value: entry } = await stream.entries.next();
    if (!entry) continue;
    const position = queue.findLastIndex((other) => compareNames(other.id, entry.id) <= 0) + 1;
    queue.splice(position, 0, { ...stream, id: entry.id, entry });
  }
}

async function* listNamespace(
  storage: ThreadStorage,
  codec: Codec,
  threadId: string,
  namespace: string,
  { id, before, filter, limit }: HistoryQuery,
): AsyncGenerator<Entry, undefined> {
  const pageSize = id === undefined ? Math.min(filter ? PAGE : limit, PAGE) + 1 : 1;
  let reader: ThreadReader | undefined;
  for (let bound = before; ; ) {
    const { rows, entries } = await readSteadily(async () => {
      // Kept from page to page, but not after a failure: its rows may be from before a prune.
      const tuples = new Tuples(reader ?? new ThreadReader(storage, threadId), codec);
      reader = undefined;
      tuples.reader.release();
      const rows = await tuples.reader.page(namespace, id ?? bound, pageSize);
      const wanted: CheckpointRow[] = [];
      for (const row of rows) {
        if ((id !== undefined && row.id !== id) || (bound !== undefined && compareNames(row.id, bound) >= 0)) continue;
        if (!filter || matchesMetadata(await tuples.metadata(row), filter)) wanted.push(row);
      }
      const writes = await writesOf(tuples.reader, wanted);
      for (const row of wanted.toReversed()) await tuples.reader.state(row);
      for (const write of [...writes.values()].flat()) if (write.base) await tuples.reader.writeValue(write);
      reader = tuples.reader;
      return {
        rows,
        entries: wanted.map((row) => ({ id: row.id, build: () => tuples.build(row, writes.get(row.id) ?? []) })),
      };
    });
    yield* entries;
    if (id !== undefined || rows.length < pageSize) return undefined;
    bound = rows.at(-1)?.id;
  }
}
