import type { Base, CheckpointRead, CheckpointRow, ThreadOutline, ThreadRow, WriteRow } from "../port/index.js";

/** A row as Redis holds it. The scripts read the key, and the first four fields of the header. */
export type StoredRow = [key: string, header: string, data: string];
export type StoredThread = [userId: string | null, metadata: string, createdAt: string, updatedAt: string | null];
export type StoredRead = [userId: string | null, rows: [StoredRow, ...StoredRow[]]];

const TIME_OFFSET = 2n * 10n ** 16n;

/** Any time as 17 digits, which sort as the times do. */
export function stamp(time: number): string {
  const bounded = Math.max(-Number.MAX_SAFE_INTEGER, Math.min(time, Number.MAX_SAFE_INTEGER));
  return String(BigInt(Math.ceil(bounded)) + TIME_OFFSET);
}

export function join(...fields: (string | number)[]): string {
  return fields.join("\0");
}

export function toThread(id: string, [userId, metadata, createdAt, updatedAt]: StoredThread): ThreadRow | undefined {
  const time = (stamped: string): number => Number(BigInt(stamped) - TIME_OFFSET);
  return updatedAt === null
    ? undefined
    : { id, userId, metadata, createdAt: time(createdAt), updatedAt: time(updatedAt) };
}

function header(revision: number | "", base: Base | null, rest: unknown[]): string {
  return join(revision, base?.revision ?? "", base?.namespace ?? "", base?.id ?? "", JSON.stringify(rest));
}

function readHeader<T>(text: string): { revision: number; base: Base | null; rest: T } {
  const [revision, baseRevision, namespace = "", id = "", rest = ""] = text.split("\0");
  const base = baseRevision ? { namespace, id, revision: Number(baseRevision) } : null;
  return { revision: Number(revision), base, rest: JSON.parse(rest) };
}

export function fromCheckpoint(row: CheckpointRow): StoredRow {
  const { namespace, id, revision, base, parentId, depth, metadata, data } = row;
  return [join("c", namespace, id), header(revision, base, [parentId, depth]), join(metadata, data)];
}

export function toCheckpointHeader([key, text]: StoredRow): ThreadOutline["checkpoints"][number] {
  const [, namespace = "", id = ""] = key.split("\0");
  const { revision, base, rest } = readHeader<[parentId: string | null, depth: number]>(text);
  return { base, namespace, id, revision, parentId: rest[0], depth: rest[1] };
}

export function toCheckpoint(row: StoredRow): CheckpointRow {
  const [metadata = "", data = ""] = row[2].split("\0");
  return { ...toCheckpointHeader(row), metadata, data };
}

export function fromWrite(row: WriteRow): StoredRow {
  const { namespace, checkpointId, taskId, index, base, channel, taskPath, data } = row;
  return [join("w", namespace, checkpointId, taskId, index), header("", base, [channel, taskPath]), data];
}

export function toWrite([key, text, data]: StoredRow): WriteRow {
  const [, namespace = "", checkpointId = "", taskId = "", index] = key.split("\0");
  const { base, rest } = readHeader<[channel: string, taskPath: string]>(text);
  return { base, namespace, checkpointId, channel: rest[0], taskId, index: Number(index), taskPath: rest[1], data };
}

export function toRead(found: StoredRead | null): CheckpointRead | undefined {
  if (!found) return undefined;
  const [userId, [checkpoint, ...writes]] = found;
  return { checkpoint: toCheckpoint(checkpoint), writes: writes.map(toWrite), userId };
}

export function toWriteHeader(row: StoredRow): ThreadOutline["writes"][number] {
  const { base, namespace, checkpointId, channel } = toWrite(row);
  return { base, namespace, checkpointId, channel };
}
