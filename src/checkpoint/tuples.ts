import {
  type Checkpoint,
  type CheckpointMetadata,
  type CheckpointPendingWrite,
  type CheckpointTuple,
  maxChannelVersion,
  TASKS,
} from "@langchain/langgraph-checkpoint";
import { unescapeName } from "../storage/names.js";
import type { CheckpointKey, CheckpointRow, WriteRow } from "../storage/port/index.js";
import { configOf, writeKey } from "./address.js";
import { PRUNED_HISTORY, writesOf } from "./history.js";
import { type ThreadReader, undecodable } from "./reader.js";
import { SAVED_AT } from "./saved-at.js";
import type { Codec } from "./values/codec.js";
import { child, isTreeObject, type Tree, type TreeObject } from "./values/tree.js";

const configsOfTuples = new WeakSet<object>();

/** True for the very `config` of a tuple, whose checkpoint therefore existed. */
export function wasRead(config: object): boolean {
  return configsOfTuples.has(config);
}

/** Turns one thread's rows into what LangGraph expects. Every call builds new objects. */
export class Tuples {
  constructor(
    readonly reader: ThreadReader,
    private readonly codec: Codec,
  ) {}

  /** `writes` must be in order. */
  async build(row: CheckpointRow, writes: WriteRow[]): Promise<CheckpointTuple> {
    const { threadId } = this.reader;
    const parent = row.parentId === null ? undefined : { namespace: row.namespace, id: row.parentId };
    const checkpoint = await this.#checkpoint(row);
    if (checkpoint.v < 4 && parent) await this.#addLegacySends(checkpoint, parent);
    const config = configOf(threadId, row);
    configsOfTuples.add(config);
    return {
      config,
      checkpoint,
      metadata: await this.metadata(row),
      pendingWrites: await this.#pendingWrites(writes),
      ...(parent && { parentConfig: configOf(threadId, parent) }),
    };
  }

  async metadata(row: CheckpointRow): Promise<CheckpointMetadata> {
    try {
      return (await this.codec.decode(this.reader.threadId, JSON.parse(row.metadata))) as CheckpointMetadata;
    } catch {
      throw undecodable(this.reader.threadId, row, "its metadata");
    }
  }

  async channelValue(key: CheckpointKey, channel: string, tree: Tree): Promise<unknown> {
    try {
      return await this.codec.decode(this.reader.threadId, tree);
    } catch {
      throw undecodable(this.reader.threadId, key, `a value of channel ${JSON.stringify(channel)}`);
    }
  }

  async #checkpoint(row: CheckpointRow): Promise<Checkpoint> {
    const { tree } = await this.reader.state(row);
    try {
      const { [SAVED_AT]: _, ...stored } = tree as TreeObject;
      return { ...((await this.codec.decode(this.reader.threadId, stored)) as Checkpoint), id: unescapeName(row.id) };
    } catch {
      // Go through the channels one by one, to name the one at fault.
      const values = child(tree, "channel_values");
      for (const [channel, value] of Object.entries(isTreeObject(values) ? values : {}))
        await this.channelValue(row, channel, value);
      throw undecodable(this.reader.threadId, row, "its state");
    }
  }

  async #pendingWrites(writes: WriteRow[]): Promise<CheckpointPendingWrite[]> {
    const pending: CheckpointPendingWrite[] = [];
    for (const write of writes) {
      if (write.taskId === PRUNED_HISTORY) continue;
      const channel = unescapeName(write.channel);
      const value = await this.channelValue(writeKey(write), channel, await this.reader.writeValue(write));
      pending.push([unescapeName(write.taskId), channel, value]);
    }
    return pending;
  }

  /** Before version 4, a checkpoint's Sends were found among its parent's writes. */
  async #addLegacySends(checkpoint: Checkpoint, parent: CheckpointKey): Promise<void> {
    const writes = (await writesOf(this.reader, [parent])).get(parent.id) ?? [];
    const sends = await this.#pendingWrites(writes.filter((write) => write.channel === TASKS));
    if (sends.length === 0) return;
    const versions = Object.values(checkpoint.channel_versions);
    checkpoint.channel_values[TASKS] = sends.map(([, , value]) => value);
    checkpoint.channel_versions[TASKS] = versions.length > 0 ? maxChannelVersion(...versions) : 1;
  }
}
