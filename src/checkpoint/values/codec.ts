import { createHash } from "node:crypto";
import { BaseCheckpointSaver, type Checkpoint, type SerializerProtocol } from "@langchain/langgraph-checkpoint";
import { LRUCache } from "lru-cache";
import { isPlainObject } from "../../support/arguments.js";
import { unreadable } from "../refusals.js";
import { decode } from "./decode.js";
import { Encoder } from "./encode.js";
import { KeyMark } from "./key-mark.js";
import { measure, type Tree, type TreeObject } from "./tree.js";

export const INPUT_CHANNEL = "__start__";
const SEALED_CACHE_BYTES = 32 * 2 ** 20;

/** A promise only with a custom serialiser: inside a graph run, promises are a good part of a step's cost. */
export type Encoded = Tree | Promise<Tree>;

/** LangGraph's own. Its class is not exported before version 1.2 of the checkpoint package. */
export const stockSerializer: SerializerProtocol = Reflect.construct(BaseCheckpointSaver, []).serde;

/**
 * Between values and trees. With a custom serialiser, each list item and each other channel value is sealed by it on
 * its own, so that unchanged ones still need not be stored again. Encoding reads its value before it first yields.
 */
export class Codec {
  // An encrypting serialiser never gives the same bytes twice, so the bytes of values seen before are reused.
  readonly #sealed = new LRUCache<string, TreeObject>({
    maxSize: SEALED_CACHE_BYTES,
    sizeCalculation: (node) => measure(node) + 200,
  });

  #key = new KeyMark();

  constructor(readonly custom?: SerializerProtocol) {}

  /** Asks the serialiser which key it writes with now. Only bytes that show the same one are reused. */
  async checkKey(): Promise<void> {
    const key = this.custom && (await KeyMark.of(this.custom));
    if (key && !this.#key.covers(key)) this.#key = key;
  }

  encodeCheckpoint(threadId: string, { id: _, ...checkpoint }: Checkpoint, earlier?: Tree): Encoded {
    if (!this.custom) return new Encoder().encode(checkpoint, earlier);
    const shell = new Encoder().encode({ ...checkpoint, channel_values: null }) as TreeObject;
    return this.#sealChannels(threadId, checkpoint.channel_values).then((values) => ({
      ...shell,
      channel_values: values,
    }));
  }

  encodeChannel(threadId: string, value: unknown): Encoded {
    if (!this.custom || !Array.isArray(value)) return this.encodeWhole(threadId, value);
    return Promise.all(Array.from(value, (item) => this.encodeWhole(threadId, item)));
  }

  encodeWhole(threadId: string, value: unknown): Encoded {
    return this.custom ? this.#seal(this.custom, threadId, value) : new Encoder().encode(value);
  }

  async #seal(serializer: SerializerProtocol, threadId: string, value: unknown): Promise<Tree> {
    const key = fingerprint(threadId, value);
    const known = key && this.#sealed.get(key);
    if (known && this.#key.fits(known.type as string, known.value as string)) return known;
    return this.#sealAnew(serializer, value, key);
  }

  /** The same value, sealed with the serialiser's present key. */
  async sealAgain(threadId: string, node: TreeObject): Promise<Tree> {
    const value = await this.#revive(threadId, node).catch(() => {
      throw unreadable(threadId);
    });
    return this.#sealAnew(this.custom as SerializerProtocol, value, fingerprint(threadId, value));
  }

  async #sealAnew(serializer: SerializerProtocol, value: unknown, key: string | undefined): Promise<Tree> {
    const mark = this.#key;
    const [type, data] = await serializer.dumpsTyped(value);
    const bytes = Buffer.from(data);
    mark.learn(type, bytes);
    const node = { $: "sealed", type, value: bytes.toString("base64") };
    if (key) this.#sealed.set(key, node);
    return node;
  }

  async decode(threadId: string, tree: Tree): Promise<unknown> {
    const nodes: TreeObject[] = [];
    const value = decode(tree, (node) => void nodes.push(node));
    if (nodes.length === 0) return value;
    const revived = (await Promise.all(nodes.map((node) => this.#revive(threadId, node)))).values();
    return decode(tree, () => revived.next().value);
  }

  forget(): void {
    this.#sealed.clear();
  }

  async #sealChannels(threadId: string, channels: Record<string, unknown>): Promise<Tree> {
    const entries = Object.entries(channels).map(async ([channel, value]) => [
      channel,
      await (channel === INPUT_CHANNEL && isPlainObject(value) && !("$" in value)
        ? this.#sealChannels(threadId, value)
        : this.encodeChannel(threadId, value)),
    ]);
    return Object.fromEntries(await Promise.all(entries));
  }

  async #revive(threadId: string, node: TreeObject): Promise<unknown> {
    if (node.$ === "langchain") return stockSerializer.loadsTyped("json", node.value as string);
    if (!this.custom) throw new Error("It was written with a custom serialiser.");
    const value = await this.custom.loadsTyped(
      node.type as string,
      new Uint8Array(Buffer.from(node.value as string, "base64")),
    );
    const key = fingerprint(threadId, value);
    if (key) this.#sealed.set(key, node);
    return value;
  }
}

/** Per thread, since equal ciphertext in two threads would show that they hold the same text. */
function fingerprint(threadId: string, value: unknown): string | undefined {
  const encoder = new Encoder();
  const tree = encoder.encode(value);
  return encoder.exact
    ? createHash("sha256")
        .update(JSON.stringify([threadId, tree]))
        .digest("base64")
    : undefined;
}
