import type { Checkpointer } from "../../checkpoint/checkpointer.js";
import type { Tree } from "../../checkpoint/values/tree.js";
import { runsNamespace } from "../../memory/privacy/served-runs.js";
import type { Guard, ItemKey, ItemPut, Items } from "../../storage/items.js";
import { escapeName } from "../../storage/names.js";
import type { JobContent } from "../../storage/port/index.js";
import type { CancelAction, RunCause, RunEvent, RunRecord, RunRef } from "./record.js";

export const RUN_JOB = "run";
export const EVENTS_KEPT_MS = 3_600_000;
const RECORDS_KEPT_MS = 7 * 24 * 3_600_000;

/** The key of a run's cause, beside the numbered keys of its events. */
const CAUSE = "cause";

type Part = "open" | "ended" | "request" | "cancel";

const keyOf = (part: Part, { id, threadId }: RunRef): ItemKey => ({
  namespace: runsNamespace(threadId),
  key: `${part}:${id}`,
});
const eventsOf = ({ id, threadId }: RunRef): string[] => [...runsNamespace(threadId), id];

/** The job that looks after a run: it starts a delayed one, and takes over one whose server has died. */
export function jobOf({ id, threadId, owner }: RunRecord): JobContent {
  return { kind: RUN_JOB, key: id, owner: owner ? escapeName(owner) : null, payload: JSON.stringify({ id, threadId }) };
}

/**
 * Runs as items. Only the process that holds a run writes it, and each such write is guarded by the item of the run's
 * request. That item goes with the thread and changes with the holder, so nothing is stored for a run that was lost.
 */
export class RunStore {
  constructor(
    private readonly items: Items,
    private readonly saver: Checkpointer,
  ) {}

  async create(record: RunRecord, request: unknown, jobDelayMs: number): Promise<Guard> {
    const puts = [this.#record("open", record), await this.#request(record, request)];
    await this.items.write({ puts, job: { content: jobOf(record), delayMs: jobDelayMs } });
    return this.#guard(record);
  }

  /** Makes this process the holder of an open run. */
  async takeOver<Request>(ref: RunRef): Promise<{ record: RunRecord; request: Request; guard: Guard } | undefined> {
    const [record, held] = await this.items.getMany([keyOf("open", ref), keyOf("request", ref)]);
    if (!record || !held) return undefined;
    const { namespace, key, value, expiresAt } = held;
    const guards = [{ namespace, key, expected: held }];
    if (!(await this.items.write({ guards, puts: [{ namespace, key, value, expiresAt }] }))) return undefined;
    const request = await this.#unseal<Request>(ref, value);
    return { record: record.value as unknown as RunRecord, request, guard: await this.#guard(ref) };
  }

  async read(ref: RunRef): Promise<RunRecord | undefined> {
    const [open, ended] = await this.items.getMany<RunRecord>([keyOf("open", ref), keyOf("ended", ref)]);
    return (ended ?? open)?.value;
  }

  /** What an open run was asked to do. It is deleted when the run ends. */
  async request<Request>(ref: RunRef): Promise<Request | undefined> {
    const [item] = await this.items.getMany([keyOf("request", ref)]);
    return item && this.#unseal<Request>(ref, item.value);
  }

  /** In the order in which they were made. */
  async open(threadId: string): Promise<RunRecord[]> {
    const records: RunRecord[] = [];
    const query = { exact: true, keyPrefix: "open:" };
    for await (const { value } of this.items.scan<RunRecord>(runsNamespace(threadId), query)) records.push(value);
    return records;
  }

  /** The last to end comes first. */
  async ended(threadId: string, limit: number): Promise<RunRecord[]> {
    const records: RunRecord[] = [];
    const query = { exact: true, keyPrefix: "ended:", descending: true, pageSize: Math.min(limit, 500) };
    for await (const { value } of this.items.scan<RunRecord>(runsNamespace(threadId), query))
      if (records.push(value) === limit) break;
    return records;
  }

  /** A value that differs whenever a run of the thread has been made, has begun or has ended. */
  async version(threadId: string): Promise<string> {
    const { expected } = await this.items.watch(runsNamespace(threadId));
    return `${expected?.id} ${expected?.version}`;
  }

  /** False if the run was lost. */
  async update(record: RunRecord, guard: Guard): Promise<boolean> {
    return (await this.items.write({ guards: [guard], puts: [this.#record("open", record)] })) !== undefined;
  }

  async append(ref: RunRef, guard: Guard, events: RunEvent[]): Promise<boolean> {
    return (await this.items.write({ guards: [guard], puts: await this.#chunk(ref, events) })) !== undefined;
  }

  async end(record: RunRecord, guard: Guard, events: RunEvent[], cause?: RunCause): Promise<boolean> {
    const deletes = (["open", "request", "cancel"] as const).map((part) => keyOf(part, record));
    const puts = [this.#record("ended", record), ...(await this.#chunk(record, events))];
    if (cause) puts.push(await this.#withEvents(record, CAUSE, cause));
    return (await this.items.write({ guards: [guard], deletes, puts })) !== undefined;
  }

  async cause(ref: RunRef): Promise<RunCause | undefined> {
    const item = await this.items.get(eventsOf(ref), CAUSE);
    return item && this.#unseal<RunCause>(ref, item.value);
  }

  async remove(ref: RunRef): Promise<void> {
    const deletes = (["open", "ended", "request", "cancel"] as const).map((part) => keyOf(part, ref));
    await this.items.write({ deletes });
    await this.items.deletePrefix(eventsOf(ref));
  }

  async askToCancel(ref: RunRef, action: CancelAction): Promise<void> {
    await this.items.write({ puts: [{ ...keyOf("cancel", ref), value: { action }, ttlMs: RECORDS_KEPT_MS }] });
  }

  /** For each run, what another process has done to it. */
  async orders(refs: readonly RunRef[]): Promise<(CancelAction | "gone" | undefined)[]> {
    const keys = refs.flatMap((ref) => [keyOf("open", ref), keyOf("cancel", ref)]);
    const found = await this.items.getMany<{ action: CancelAction }>(keys);
    return refs.map((_, index) => (found[2 * index] ? found[2 * index + 1]?.value.action : "gone"));
  }

  /** The stored events above `after`. `cursor` remembers how far earlier calls have read. */
  async *events(ref: RunRef, after: number, cursor: { id: number }): AsyncGenerator<RunEvent> {
    const namespace = eventsOf(ref);
    const query = { exact: true, after: { namespace, id: cursor.id }, pageSize: 20 };
    for await (const { id, key, value } of this.items.scan(namespace, query)) {
      cursor.id = id;
      if (Number(key) > after) yield* (await this.#unseal<RunEvent[]>(ref, value)).filter(({ seq }) => seq > after);
    }
  }

  /** A value that stays for as long as the thread does. */
  async keep(ref: RunRef, name: string, value: unknown): Promise<void> {
    const put = { namespace: runsNamespace(ref.threadId), key: name, value: await this.#seal(ref, value) };
    await this.items.write({ guards: [await this.#guard(ref)], puts: [put] });
  }

  async kept<T>(threadId: string, name: string): Promise<T | undefined> {
    const item = await this.items.get(runsNamespace(threadId), name);
    return item && this.#unseal<T>({ threadId }, item.value);
  }

  #record(part: Part, record: RunRecord): ItemPut {
    return { ...keyOf(part, record), value: record, ttlMs: RECORDS_KEPT_MS + (part === "open" ? record.delayMs : 0) };
  }

  async #request(record: RunRecord, request: unknown): Promise<ItemPut> {
    const value = await this.#seal(record, request);
    return { ...keyOf("request", record), value, ttlMs: RECORDS_KEPT_MS + record.delayMs };
  }

  async #chunk(ref: RunRef, events: RunEvent[]): Promise<ItemPut[]> {
    return events.length === 0 ? [] : [await this.#withEvents(ref, String(events.at(-1)?.seq), events)];
  }

  async #withEvents(ref: RunRef, key: string, value: unknown): Promise<ItemPut> {
    return { namespace: eventsOf(ref), key, value: await this.#seal(ref, value), ttlMs: EVENTS_KEPT_MS };
  }

  async #guard(ref: RunRef): Promise<Guard> {
    const key = keyOf("request", ref);
    // No item has this version, so the guard of a run that is gone already never holds.
    const { id, version } = (await this.items.getMany([key]))[0] ?? { id: 0, version: 0 };
    return { ...key, expected: { id, version } };
  }

  /** Runs hold the same text as their thread, so a serialiser that encrypts threads covers them too. */
  async #seal({ threadId }: RunRef, value: unknown): Promise<object> {
    const { codec } = this.saver;
    return codec.custom ? { sealed: await codec.encodeWhole(threadId, JSON.stringify(value)) } : { plain: value };
  }

  async #unseal<T>({ threadId }: Pick<RunRef, "threadId">, { plain, sealed }: Record<string, unknown>): Promise<T> {
    return sealed === undefined
      ? (plain as T)
      : JSON.parse((await this.saver.codec.decode(threadId, sealed as Tree)) as string);
  }
}
