import { tooLarge } from "../checks.js";
import type { Fields, Value } from "./records.js";

const DEEPEST = 200;
const SPACE = /\s+|\/\/.*|\/\*[\s\S]*?\*\//y;
const WORD = /-?(?:\d+(?:\.\d+)?(?:[eE][+-]?\d+)?|Infinity)(?![\w.])|NaN|true|false|null/y;
const STRING_STOP = /["\\\n]/g;

/** Where a text stops being JSON. It is no Error, since a file may have a million bad lines. */
export class Fault {
  constructor(readonly offset: number) {}
}

/**
 * Unlike JSON.parse, it keeps numbers as they were typed (1.10, and ids of twenty digits), says where a fault is, and
 * accepts what editors and Python write: comments, trailing commas and NaN. Nothing that was cut off is repaired.
 */
export class JsonParser {
  #at = 0;

  constructor(private readonly text: string) {}

  /** The values that follow each other in the text. Throws a Fault. */
  *values(): Generator<Value> {
    while (this.#peek()) {
      yield this.#value(0);
      this.#accept(",");
    }
  }

  #match(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.#at;
    const found = pattern.exec(this.text)?.[0];
    this.#at += found?.length ?? 0;
    return found;
  }

  #peek(): string {
    for (;;) {
      const next = this.text.charAt(this.#at);
      if ((next > " " && next !== "/" && next < "\x7f") || !this.#match(SPACE)) return next;
    }
  }

  #accept(sign: string): boolean {
    const isThere = this.#peek() === sign;
    if (isThere) this.#at++;
    return isThere;
  }

  #fail(): never {
    throw new Fault(this.#at);
  }

  #value(depth: number): Value {
    if (depth > DEEPEST) throw tooLarge(`It is nested deeper than the limit of ${DEEPEST} levels.`);
    if (this.#accept("[")) {
      const items: Value[] = [];
      while (!this.#accept("]")) {
        items.push(this.#value(depth + 1));
        if (!this.#accept(",") && this.#peek() !== "]") this.#fail();
      }
      return items;
    }
    if (this.#accept("{")) {
      const fields: Fields = new Map();
      while (!this.#accept("}")) {
        const key = this.#string();
        fields.set(key, this.#accept(":") ? this.#value(depth + 1) : this.#fail());
        if (!this.#accept(",") && this.#peek() !== "}") this.#fail();
      }
      return fields;
    }
    if (this.#peek() === '"') return this.#string();
    const word = this.#match(WORD) ?? this.#fail();
    return word === "null" ? "" : word;
  }

  #string(): string {
    if (this.#peek() !== '"') this.#fail();
    let hasEscapes = false;
    STRING_STOP.lastIndex = this.#at + 1;
    while (STRING_STOP.test(this.text)) {
      const end = STRING_STOP.lastIndex;
      const stop = this.text[end - 1];
      if (stop === "\n") break;
      if (stop === "\\") {
        hasEscapes = true;
        STRING_STOP.lastIndex++;
        continue;
      }
      try {
        const quoted = this.text.slice(this.#at, end);
        const text = hasEscapes ? JSON.parse(quoted.replaceAll("\t", "\\t")) : quoted.slice(1, -1);
        this.#at = end;
        return text;
      } catch {
        break;
      }
    }
    return this.#fail();
  }
}
