import type { ItemRef, ItemStorage } from "../port/index.js";
import { ScopeCopy } from "./scope-copy.js";

/** The most that one check brings: beyond it, a scope or the whole prefix is read from the database as usual. */
const LIMITS = { scopes: 64, rows: 500, bytes: 256 * 1024 };
const MAX_WRITTEN = 1000;

let ticks = 0;
/** Orders events in this process. */
export const tick = (): number => ++ticks;

/** What this process knows of the scopes under one prefix. */
export class PrefixCopy {
  /** By namespace. Undefined for a prefix with too many scopes. */
  scopes: Map<string, ScopeCopy> | undefined = new Map();
  /** When the last check was sent. It saw every write that had ended by then. */
  #checkedAt = 0;
  #doubtedAt = 0;
  /** This process's writes since the last check. */
  #written: (ItemRef & { at: number })[] = [];
  #checking: Promise<void> | undefined;

  constructor(
    private readonly storage: ItemStorage,
    readonly prefix: string,
  ) {}

  get bytes(): number {
    return [...(this.scopes?.values() ?? [])].reduce((sum, scope) => sum + scope.bytes, 1000);
  }

  /** Makes the next read check again. */
  doubt(): void {
    this.#doubtedAt = tick();
    this.#written = [];
  }

  noteWritten({ namespace, key }: ItemRef): void {
    if (this.#written.push({ namespace, key, at: tick() }) > MAX_WRITTEN) this.doubt();
  }

  /** Resolves when the copy is no older than `since`, nor than any write of this process that `matters`. */
  async check(since: number, matters: (written: ItemRef) => boolean): Promise<void> {
    const needed = Math.max(since, this.#doubtedAt, this.#written.findLast(matters)?.at ?? 0);
    while (this.#checkedAt < needed) {
      this.#checking ??= this.#update().finally(() => {
        this.#checking = undefined;
      });
      await this.#checking;
    }
  }

  async #update(): Promise<void> {
    const sentAt = tick();
    const known = [...(this.scopes?.values() ?? [])].map((copy) => copy.scope);
    const updates = await this.storage.scopeUpdates?.({ prefix: this.prefix, known, limits: LIMITS });
    this.scopes =
      updates &&
      new Map(
        updates.map((update) => {
          const { namespace } = update.scope;
          return [namespace, ScopeCopy.after(this.scopes?.get(namespace), update)];
        }),
      );
    this.#checkedAt = sentAt;
    this.#written = this.#written.filter(({ at }) => at > sentAt);
  }
}
