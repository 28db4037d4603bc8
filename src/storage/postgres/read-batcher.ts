import { setImmediate } from "node:timers/promises";
import { MnemographError } from "../../errors.js";

const MAX_READS = 16;

type Send = <T>(text: string, values: unknown[]) => Promise<T[]>;

interface Read {
  text: string;
  values: unknown[];
  resolve(rows: Promise<unknown[]> | unknown[]): void;
}

/** Sends the reads of one turn of the event loop as one statement. Their columns must mean the same in JSON. */
export class ReadBatcher {
  #waiting: Read[] = [];
  #sending: Promise<void> | undefined;

  constructor(private readonly send: Send) {}

  read<T>(text: string, values: unknown[]): Promise<T[]> {
    return new Promise<unknown[]>((resolve) => {
      if (this.#waiting.push({ text, values, resolve }) === 1) this.#sending = setImmediate().then(() => this.#flush());
    }) as Promise<T[]>;
  }

  /** Resolves when every read so far has been sent. */
  async sent(): Promise<void> {
    await this.#sending;
  }

  #flush(): void {
    while (this.#waiting.length > 0) {
      const reads = this.#waiting.splice(0, MAX_READS);
      const together = reads.length > 1 ? this.#together(reads) : undefined;
      for (const [place, { text, values, resolve }] of reads.entries()) {
        const alone = (): Promise<unknown[]> => this.send(text, values);
        resolve(together ? together.then((results) => results?.[place] ?? alone()) : alone());
      }
    }
  }

  /** Undefined when one of them may be at fault, or their rows are too large together. Then each goes alone. */
  async #together(reads: Read[]): Promise<unknown[][] | undefined> {
    const values: unknown[] = [];
    const parts = reads.map((read, place) => {
      // A schema's name is quoted, and may itself hold a dollar sign.
      const text = read.text.replace(/"[^"]*"|\$(\d+)/g, (match, number?: string) =>
        number ? `$${Number(number) + values.length}` : match,
      );
      values.push(...read.values);
      return `SELECT ${place} AS place, row_to_json(r) AS row FROM (${text}) r`;
    });
    try {
      const results = reads.map((): unknown[] => []);
      const rows = await this.send<{ place: number; row: unknown }>(parts.join(" UNION ALL "), values);
      for (const { place, row } of rows) results[place]?.push(row);
      return results;
    } catch (error) {
      if (MnemographError.isInstance(error) && error.retryable) throw error;
      return undefined;
    }
  }
}
