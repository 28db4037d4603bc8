import { resolve } from "node:path";
import type { CheckpointPendingWrite, CheckpointTuple } from "@langchain/langgraph-checkpoint";
import { MnemographError } from "../errors.js";
import { refuseLiveSideFile } from "../storage/live-files.js";
import type { Database, Driver, Statement } from "../storage/sqlite/database.js";
import { loadDriver } from "../storage/sqlite/driver.js";
import type { CheckpointAddress, CheckpointSource } from "./import.js";
import { undecodable } from "./reader.js";
import { stockSerializer } from "./values/codec.js";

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
export async function openSqliteSaverFile(path: string): Promise<CheckpointSource & { close(): void }> {
  refuseLiveSideFile(path);
  const { db, addresses, checkpoint, writes } = prepare(path, await loadDriver());
  const load = (type: string | null, bytes: Buffer | string): ReturnType<typeof stockSerializer.loadsTyped> =>
    stockSerializer.loadsTyped(type ?? "json", typeof bytes === "string" ? bytes : new Uint8Array(bytes));
  return {
    addresses: (threadId) => (addresses.raw().all({ threadId }) as Buffer[][]).map(toAddress),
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

function toAddress([thread, namespace, id]: Buffer[]): CheckpointAddress {
  return { thread_id: String(thread), checkpoint_ns: String(namespace), checkpoint_id: String(id) };
}

function prepare(
  path: string,
  driver: Driver,
): { db: Database } & Record<"addresses" | "checkpoint" | "writes", Statement> {
  let db: Database | undefined;
  try {
    db = driver.open(resolve(path), { readonly: true, timeout: 5000 });
    return {
      db,
      // As bytes, because Node 22 cuts a text at its first NUL.
      addresses: db.prepare(
        `SELECT CAST(thread_id AS BLOB), CAST(checkpoint_ns AS BLOB), CAST(checkpoint_id AS BLOB) FROM checkpoints
         WHERE @threadId IS NULL OR thread_id = @threadId`,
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
