import { throwIfAborted } from "../errors.js";
import { plainObject } from "../support/arguments.js";
import { consolidate } from "./consolidation/consolidate.js";
import type { ConsolidateOptions, ConsolidationReport } from "./consolidation/report.js";
import { assembleContext } from "./context/assemble.js";
import type { ContextOptions, MemoryContext } from "./context/types.js";
import { Episodes } from "./episodes/episodes.js";
import { Facts } from "./facts/facts.js";
import type { ForgetReport, MessageRef } from "./facts/types.js";
import { checkFlag, checkTime } from "./input.js";
import type { Background, SettleOptions, SettleReport } from "./jobs/background.js";
import { type RecordedMessage, readMessages } from "./message-log.js";
import { type MessageInput, messagePuts } from "./messages/index.js";
import { type EraseReport, erase } from "./privacy/erase.js";
import { exportUser } from "./privacy/export.js";
import { forgetMessage } from "./privacy/forget.js";
import { type ImportReport, importUser } from "./privacy/import.js";
import type { ExportSource } from "./privacy/lines.js";
import { type Recallable, type RecallHit, type RecallOptions, recall } from "./recall.js";
import { type RecordOptions, storeMessages } from "./record.js";
import type { Settings } from "./settings.js";
import type { UserSpace } from "./space.js";

/** Everything that is remembered about one user. */
export class UserMemory {
  readonly id: string;
  readonly facts: Facts;
  readonly episodes: Episodes;
  readonly messages: {
    get(ref: MessageRef): Promise<RecordedMessage | undefined>;
    /** Removes a recorded message, and the facts that came from it alone. */
    forget(ref: MessageRef): Promise<ForgetReport>;
  };
  readonly #space: UserSpace;
  readonly #settings: Settings;
  readonly #background: Background;
  readonly #recallable: Recallable;

  constructor(space: UserSpace, settings: Settings, background: Background) {
    this.id = space.userId;
    this.facts = new Facts(space, settings.ranking);
    this.episodes = new Episodes(space);
    this.messages = {
      get: async (ref) => (await readMessages(space, [ref]))[0],
      forget: (ref) => space.traced("messages.forget", () => forgetMessage(space, ref)),
    };
    this.#space = space;
    this.#settings = settings;
    this.#background = background;
    this.#recallable = { space, ranking: settings.ranking, episodes: this.episodes };
  }

  /**
   * Stores messages for recall and returns those that are new; a repeat of (threadId, id) adds nothing.
   * "Remember: …" becomes a fact at once. With a model, other facts are extracted in the background.
   */
  record(messages: readonly MessageInput[], options: RecordOptions = {}): Promise<RecordedMessage[]> {
    return this.#space.traced("record", async () => {
      plainObject("The options", options);
      const { threadId, signal } = options;
      const at = new Date(checkTime("at", options.at ?? this.#space.now()));
      const puts = messagePuts(this.#space.runtime, this.id, messages, { threadId, at });
      throwIfAborted(signal);
      const extract = checkFlag("extract", options.extract ?? true) && this.#settings.extraction !== undefined;
      const added = await storeMessages(this.#space, puts, { extract, signal });
      // Also after a repeat: the first call may have died between its messages and its job.
      const spoken = puts.find((put) => put.value.role === "user")?.value;
      if (extract && spoken) await this.#background.extractLater(this.id, spoken.threadId);
      return added.map((message) => ({ ...message, at: new Date(message.at) }));
    });
  }

  /** Messages, facts and episodes that match, best first. */
  recall(query: string, options: RecallOptions = {}): Promise<RecallHit[]> {
    return this.#space.traced("recall", () => recall(this.#recallable, query, options));
  }

  /** What a model should know for this turn, as text inside a hard token budget. */
  context(options: ContextOptions = {}): Promise<MemoryContext> {
    return this.#space.traced("context", () => assembleContext(this.#recallable, options));
  }

  /** Merges duplicates, learns lessons, and decays, promotes and retires facts. */
  consolidate(options: ConsolidateOptions = {}): Promise<ConsolidationReport> {
    return this.#space.traced("consolidate", () => consolidate(this.#space, this.#settings.consolidation, options));
  }

  /** Runs this user's outstanding extraction now, and resolves when each job has had its try. */
  settle(options: SettleOptions = {}): Promise<SettleReport> {
    return this.#background.settle(this.id, options);
  }

  /** Everything about the user as JSON Lines. Each string is one line, with its line feed. */
  export(): AsyncGenerator<string> {
    return exportUser(this.#space);
  }

  /** Adds what an export holds, after checking all of it. What is already there stays as it is. */
  import(lines: ExportSource): Promise<ImportReport> {
    return this.#space.traced("import", async () => {
      const { report, pendingThreads } = await importUser(this.#space, lines);
      for (const threadId of pendingThreads) await this.#background.extractLater(this.id, threadId);
      return report;
    });
  }

  /** Removes everything about the user, for good. */
  erase(): Promise<EraseReport> {
    return this.#space.traced("erase", () => erase(this.#space));
  }
}
