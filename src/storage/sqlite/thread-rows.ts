import type { Base, ThreadOutline } from "../port/index.js";

const BASE = "base_namespace, base_id, base_revision";
export const CHECKPOINT_HEADER = `${BASE}, namespace, id, revision, parent_id, depth`;
export const CHECKPOINT = `${CHECKPOINT_HEADER}, metadata, data`;
export const WRITE_HEADER = `${BASE}, namespace, checkpoint_id, channel`;
export const WRITE = `${WRITE_HEADER}, task_id, idx, task_path, data`;

// Rows are read as arrays, in the column orders above: the driver builds those several times faster than objects.
type BaseColumns = [string | null, string, number];
export type CheckpointColumns = [...BaseColumns, string, string, number, string | null, number, string, string];
export type WriteColumns = [...BaseColumns, string, string, string, string, number, string, string];

function toBase(row: CheckpointColumns | WriteColumns): Base | null {
  return row[0] === null ? null : { namespace: row[0], id: row[1], revision: row[2] };
}

export function toCheckpointHeader(row: CheckpointColumns): ThreadOutline["checkpoints"][number] {
  return { base: toBase(row), namespace: row[3], id: row[4], revision: row[5], parentId: row[6], depth: row[7] };
}

export function toWriteHeader(row: WriteColumns): ThreadOutline["writes"][number] {
  return { base: toBase(row), namespace: row[3], checkpointId: row[4], channel: row[5] };
}
