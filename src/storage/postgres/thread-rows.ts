import type { Base, CheckpointRead, CheckpointRow, ThreadOutline, WriteRow } from "../port/index.js";

interface BaseRecord {
  base_namespace: string | null;
  base_id: string | null;
  base_revision: number | null;
}

export interface CheckpointRecord extends BaseRecord, Omit<CheckpointRow, "base" | "parentId"> {
  parent_id: string | null;
}

export interface WriteRecord extends BaseRecord, Pick<WriteRow, "namespace" | "channel" | "data"> {
  checkpoint_id: string;
  task_id: string;
  idx: number;
  task_path: string;
}

export interface ReadRecord {
  checkpoint: CheckpointRecord;
  writes: WriteRecord[];
  userId: string | null;
}

export function toRead(record: ReadRecord | null | undefined): CheckpointRead | undefined {
  return record
    ? { ...record, checkpoint: toCheckpoint(record.checkpoint), writes: record.writes.map(toWrite) }
    : undefined;
}

function toBase({ base_namespace: namespace, base_id: id, base_revision: revision }: BaseRecord): Base | null {
  return id === null ? null : ({ namespace, id, revision } as Base);
}

function fromBase(base: Base | null): BaseRecord {
  return { base_namespace: base?.namespace ?? null, base_id: base?.id ?? null, base_revision: base?.revision ?? null };
}

export function toCheckpointHeader(record: CheckpointRecord): ThreadOutline["checkpoints"][number] {
  const { namespace, id, revision, depth } = record;
  return { base: toBase(record), namespace, id, revision, parentId: record.parent_id, depth };
}

export function toCheckpoint(record: CheckpointRecord): CheckpointRow {
  return { ...toCheckpointHeader(record), metadata: record.metadata, data: record.data };
}

export function fromCheckpoint({ base, parentId, ...row }: CheckpointRow): CheckpointRecord {
  return { ...row, ...fromBase(base), parent_id: parentId };
}

export function toWriteHeader(record: WriteRecord): ThreadOutline["writes"][number] {
  const { namespace, checkpoint_id: checkpointId, channel } = record;
  return { base: toBase(record), namespace, checkpointId, channel };
}

export function toWrite(record: WriteRecord): WriteRow {
  const { task_id: taskId, idx: index, task_path: taskPath, data } = record;
  return { ...toWriteHeader(record), taskId, index, taskPath, data };
}

export function fromWrite({ base, checkpointId, taskId, index, taskPath, ...row }: WriteRow): WriteRecord {
  return { ...row, ...fromBase(base), checkpoint_id: checkpointId, task_id: taskId, idx: index, task_path: taskPath };
}
