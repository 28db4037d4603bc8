import { type CheckpointPendingWrite, type CheckpointTuple, JsonPlusSerializer } from "@langchain/langgraph-checkpoint";
import Database from "better-sqlite3";
import { MnemographError } from "../errors.js";
import { refuseLiveSideFile } from "../storage/live-files.js";
import type { CheckpointAddress, CheckpointSource } from "./import.js";
import { undecodable } from "./reader.js";

const AT_ADDRESS = "thread_id = @thread_id AND checkpoint_ns = @checkpoint_ns AND checkpoint_id = @checkpoint_id";

interface SavedCheckpoint {
  parent_checkpoint_id: string | null;
  type: string | null;
  checkpoint: Buffer;
  metadata: Buffer;
}

interface SavedWrite {
  task_id: string;
  channel: string;
  type: string | null;
  value: Buffer;
}

/** Reads the file of LangGraph's SqliteSaver one checkpoint at a time, and never writes to it. */
export function openSqliteSaverFile(path: string): CheckpointSource & { close(): void } {
  refuseLiveSideFile(path);
  const { db, addresses, checkpoint, writes } = prepare(path);
  const serializer = new JsonPlusSerializer();
  const load = (type: string | null, bytes: Buffer | string): ReturnType<JsonPlusSerializer["loadsTyped"]> =>
    serializer.loadsTyped(type ?? "json", typeof bytes === "string" ? bytes : new Uint8Array(bytes));
  return {
    addresses: (threadId) => addresses.all({ threadId }) as CheckpointAddress[],
    async getTuple(config): Promise<CheckpointTuple | undefined> {
      const address = config.configurable as CheckpointAddress;
      try {
        const row = checkpoint.get(address) as SavedCheckpoint | undefined;
        if (!row) return undefined;
        const pending = (writes.all(address) as SavedWrite[]).map(
          async (write): Promise<CheckpointPendingWrite> => [
            write.task_id,
            write.channel,
            await load(write.type, write.value),
          ],
        );
        return {
          config,
          pendingWrites: await Promise.all(pending),
          checkpoint: await load(row.type, row.checkpoint),
          metadata: await load(row.type, row.metadata),
          parentConfig: { configurable: { ...address, checkpoint_id: row.parent_checkpoint_id ?? undefined } },
        };
      } catch {
        throw undecodable(
          address.thread_id,
          { namespace: address.checkpoint_ns, id: address.checkpoint_id },
          `its row in ${path}`,
        );
      }
    },
    close: () => db.close(),
  };
}

function prepare(
  path: string,
): { db: Database.Database } & Record<"addresses" | "checkpoint" | "writes", Database.Statement> {
  let db: Database.Database | undefined;
  try {
    db = new Database(path, { readonly: true, fileMustExist: true });
    return {
      db,
      addresses: db.prepare(
        "SELECT thread_id, checkpoint_ns, checkpoint_id FROM checkpoints WHERE @threadId IS NULL OR thread_id = @threadId",
      ),
      checkpoint: db.prepare(
        `SELECT parent_checkpoint_id, type, checkpoint, metadata FROM checkpoints WHERE ${AT_ADDRESS}`,
      ),
      writes: db.prepare(`SELECT task_id, channel, type, value FROM writes WHERE ${AT_ADDRESS} ORDER BY task_id, idx`),
    };
  } catch (cause) {
    db?.close();
    throw db
      ? new MnemographError("bad_request", `${path} is not a SqliteSaver file.`, { cause })
      : new MnemographError("not_found", `Cannot read ${path}: there is no such file, or it is not readable.`, {
          cause,
        });
  }
}
