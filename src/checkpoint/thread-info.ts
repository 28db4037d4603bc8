import { badRequest } from "../errors.js";
import { storedUserId, unescapeName } from "../storage/names.js";
import type { ThreadQuery, ThreadRow, ThreadStorage } from "../storage/port/index.js";
import { plainObject, validDate, wholeNumber } from "../support/arguments.js";
import { matchesMetadata } from "./runs.js";
import { threadRows } from "./thread-rows.js";

export interface ThreadInfo {
  id: string;
  userId?: string;
  metadata: Record<string, unknown>;
  createdAt: Date;
  updatedAt: Date;
}

export interface ThreadListOptions {
  userId?: string;
  /** Every key must match. */
  metadata?: Record<string, unknown>;
  updatedBefore?: Date;
  updatedAfter?: Date;
  /** Default: 100. */
  limit?: number;
  /** From the previous page. */
  cursor?: string;
}

export interface ThreadPage {
  threads: ThreadInfo[];
  /** Absent on the last page. */
  cursor?: string;
}

export function toThreadInfo(row: ThreadRow): ThreadInfo {
  return {
    id: unescapeName(row.id),
    ...(row.userId !== null && { userId: unescapeName(row.userId) }),
    metadata: JSON.parse(row.metadata),
    createdAt: new Date(row.createdAt),
    updatedAt: new Date(row.updatedAt),
  };
}

export function metadataJson(metadata: unknown): string {
  const checked = plainObject("metadata", metadata);
  try {
    return JSON.stringify(checked);
  } catch {
    throw badRequest("metadata must be JSON.");
  }
}

export async function listThreads(storage: ThreadStorage, options: ThreadListOptions): Promise<ThreadPage> {
  const { userId, updatedBefore, updatedAfter, cursor } = options;
  const limit = wholeNumber("limit", options.limit ?? 100, 1);
  const filter = plainObject("metadata", options.metadata ?? {});
  const rows = threadRows(storage, {
    order: "recent",
    userId: userId === undefined ? undefined : storedUserId(userId),
    updatedBefore: updatedBefore === undefined ? undefined : validDate("updatedBefore", updatedBefore).getTime(),
    updatedAfter: updatedAfter === undefined ? undefined : validDate("updatedAfter", updatedAfter).getTime(),
    after: cursor === undefined ? undefined : readCursor(cursor),
  });
  const threads: ThreadInfo[] = [];
  let position = "";
  for await (const row of rows) {
    const thread = toThreadInfo(row);
    if (!matchesMetadata(thread.metadata, filter)) continue;
    if (threads.length === limit) return { threads, cursor: Buffer.from(position).toString("base64url") };
    threads.push(thread);
    position = `${row.updatedAt} ${row.id}`;
  }
  return { threads };
}

function readCursor(cursor: string): ThreadQuery["after"] {
  const [, time, id] = /^(-?\d{1,16}) ([^\0]+)$/.exec(Buffer.from(String(cursor), "base64url").toString()) ?? [];
  if (id === undefined) throw badRequest("cursor must be the one that the previous page gave.");
  return { updatedAt: Number(time), id };
}
