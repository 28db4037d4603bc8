import type { Base, CheckpointRow, ItemBatch, ItemStorage, ThreadRow, WriteRow } from "../../storage/port/index.js";

/** In the order of their UTF-8 bytes, which is neither a dictionary's nor JavaScript's. */
export const BYTE_ORDERED = [" x", "B", "Z", "_", "a", "a b", "a-b", "ab", "é", "\uffee", "😀"];

/** Everything that SQL, JSON, array literals or patterns might take for their own. */
export const AWKWARD = `'"\\ \\u0000 {a,b} NULL $1 $$ %_*? \t\r\n\u0001 我😀`;

export function threadRow(id: string, fields: Partial<ThreadRow> = {}): ThreadRow {
  return { id, userId: null, metadata: "{}", createdAt: 1, updatedAt: 1, ...fields };
}

export function checkpointRow(id: string, fields: Partial<CheckpointRow> = {}): CheckpointRow {
  const revision = 2 ** 47 - 1;
  return { namespace: "", id, revision, parentId: null, base: null, depth: 0, metadata: "{}", data: "[]", ...fields };
}

export function writeRow(checkpointId: string, fields: Partial<WriteRow> = {}): WriteRow {
  const task = { taskId: "task", index: 0, taskPath: "" };
  return { namespace: "", checkpointId, ...task, channel: "messages", base: null, data: "1", ...fields };
}

export function baseOf({ namespace, id, revision }: CheckpointRow): Base {
  return { namespace, id, revision };
}

type Put = ItemBatch["puts"][number];

export function itemRow(namespace: string, key: string, fields: Partial<Put> = {}): Put {
  const times = { createdAt: 1, updatedAt: 1, expiresAt: null, ttlMs: null };
  return { namespace, key, value: "{}", fields: null, digest: null, ...times, ...fields };
}

export function batch(parts: Partial<ItemBatch>): ItemBatch {
  return { guards: [], deletes: [], puts: [], ...parts };
}

/** Writes the items and gives their ids. */
export async function put(items: ItemStorage, ...puts: Put[]): Promise<number[]> {
  return (await items.write(batch({ puts })))?.ids as number[];
}

export function required<T>(value: T | undefined): T {
  if (value === undefined) throw new Error("The back end returned nothing.");
  return value;
}

export function times<T>(count: number, make: (index: number) => T): T[] {
  return Array.from({ length: count }, (_, index) => make(index));
}
