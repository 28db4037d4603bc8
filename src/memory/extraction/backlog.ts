import type { StoredMessage } from "../message-log.js";
import { fingerprint } from "../space.js";
import type { Transaction } from "../transaction.js";

const KEY = "backlog";
/** About 1,200 tokens of the user's own words, beside which the fixed part of a call costs little. */
const BATCH_CHARACTERS = 5000;
/** A long message is mostly pasted material, and is no reason to hurry. */
const MOST_PER_MESSAGE = 1500;
const RECENT_THREADS = 16;

/** The threads last spoken in, oldest first, each with the characters that extraction has not read. */
type Sizes = [thread: string, unread: number][];

/** How much of a user's talk waits for extraction. It only decides when a job runs, so it may be approximate. */
export class Backlog {
  /** The threads that gained something to read, and whether that now makes a batch. */
  readonly grown = new Map<string, { isFull: boolean }>();
  /** Whether the user has opened a new thread while others wait. */
  movedOn = false;

  constructor(private readonly transaction: Transaction) {}

  preload(): Promise<void> {
    return this.transaction.load("lookup", [KEY]);
  }

  async add({ threadId, text }: StoredMessage): Promise<void> {
    const sizes = await this.#read();
    const thread = fingerprint(threadId);
    const others = sizes.filter(([other]) => other !== thread);
    const earlier = sizes.find(([other]) => other === thread)?.[1];
    const unread = (earlier ?? 0) + Math.min(text.length, MOST_PER_MESSAGE);
    this.movedOn ||= earlier === undefined && others.some(([, size]) => size > 0);
    this.grown.set(threadId, { isFull: unread >= BATCH_CHARACTERS });
    this.transaction.put("lookup", KEY, { sizes: [...others, [thread, unread]].slice(-RECENT_THREADS) });
  }

  async clear(threadId: string): Promise<void> {
    const sizes = await this.#read();
    const thread = fingerprint(threadId);
    if (!sizes.some(([other, unread]) => other === thread && unread > 0)) return;
    this.transaction.put("lookup", KEY, {
      sizes: sizes.map(([other, unread]) => [other, other === thread ? 0 : unread]),
    });
  }

  async #read(): Promise<Sizes> {
    const sizes = (await this.transaction.get<{ sizes: Sizes }>("lookup", KEY))?.sizes;
    return Array.isArray(sizes) ? sizes.filter(Array.isArray) : [];
  }
}
