import { MnemographError } from "../../errors.js";
import type { Guard } from "../../storage/items.js";
import type { Sink } from "../http/sink.js";
import type { Bells } from "./bells.js";
import type { CancelAction, RunEvent, RunOutcome, RunRecord } from "./record.js";
import type { RunStore } from "./store.js";

const SAVE_EVERY_MS = 250;
/** Of events in memory. A run that stores them waits for the storage above this; any other drops the oldest. */
const MOST_CHARACTERS = 2 ** 20;

/** A run that this process holds, with its newest events. */
export class LiveRun<Request = unknown> {
  readonly controller = new AbortController();
  cancelled?: CancelAction;
  /** Its thread was deleted, or another process has taken it over. */
  isLost = false;
  /** Set when this process has finished with it. */
  outcome?: RunOutcome;
  /** Events up to this number are in the storage, and no longer here. */
  storedThrough: number;
  seq: number;
  #events: RunEvent[] = [];
  #characters = 0;
  #timer?: NodeJS.Timeout;
  #saving?: Promise<void>;

  constructor(
    public record: RunRecord,
    readonly request: Request,
    readonly guard: Guard,
    private readonly parts: { store: RunStore; bells: Bells },
    /** The client that is given each event directly, and whose pace the run keeps to. */
    readonly listener?: Sink<RunEvent>,
  ) {
    this.seq = this.storedThrough = record.seq;
  }

  get signal(): AbortSignal {
    return this.controller.signal;
  }

  emit(name: string, data: string): void {
    const event = { seq: ++this.seq, at: Date.now(), name, data };
    this.#events.push(event);
    this.#characters += data.length;
    if (this.record.keepsEvents) this.#timer ??= setTimeout(() => this.#save(), SAVE_EVERY_MS);
    else while (this.#characters > MOST_CHARACTERS && this.#events.length > 1) this.#drop(1);
    this.listener?.send(event);
    this.parts.bells.ring(this.record.id);
  }

  /** A promise while the client or the storage is behind. */
  behind(): Promise<void> | undefined {
    return this.record.keepsEvents && this.#characters > MOST_CHARACTERS ? this.#save() : this.listener?.behind();
  }

  eventsAfter(seq: number): RunEvent[] {
    return this.#events.slice(Math.max(0, seq + 1 - (this.#events[0]?.seq ?? 0)));
  }

  cancel(action: CancelAction): void {
    if (this.cancelled !== "rollback") this.cancelled = action;
    this.controller.abort(new MnemographError("cancelled", "The run was cancelled."));
  }

  lose(): void {
    this.isLost = true;
    this.controller.abort(new MnemographError("conflict", "The run or its thread was deleted."));
  }

  /** Stops saving in the background, and returns the events that are still to be saved. */
  async unsaved(): Promise<RunEvent[]> {
    while (this.#saving) await this.#saving;
    clearTimeout(this.#timer);
    return this.record.keepsEvents ? this.#events : [];
  }

  #save(): Promise<void> {
    this.#saving ??= this.#saveEvents().finally(() => {
      this.#saving = undefined;
      clearTimeout(this.#timer);
      this.#timer = this.#events.length > 0 ? setTimeout(() => this.#save(), SAVE_EVERY_MS) : undefined;
    });
    return this.#saving;
  }

  async #saveEvents(): Promise<void> {
    const events = [...this.#events];
    try {
      if (!(await this.parts.store.append(this.record, this.guard, events))) this.lose();
      this.#drop(events.length);
      this.storedThrough = events.at(-1)?.seq ?? this.storedThrough;
    } catch (error) {
      // A short outage is ridden out, since the events stay here for the next try.
      if (this.#characters > MOST_CHARACTERS) this.controller.abort(error);
    }
  }

  #drop(count: number): void {
    for (const { data } of this.#events.splice(0, count)) this.#characters -= data.length;
  }
}
