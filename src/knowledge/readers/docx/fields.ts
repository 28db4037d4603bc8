import { checkbox } from "../rich/blocks.js";
import { isPageField, writeFromCode } from "../rich/fields.js";
import type { Flow, Look } from "../rich/flow.js";
import { PAGE_NUMBER } from "../rich/margins.js";
import { childOf, childrenOf, type XmlElement } from "../xml-tree.js";
import { numberAt, switchAt, valueAt } from "./properties.js";

const DEEPEST = 50;

interface Field {
  code: string;
  form?: XmlElement;
  /** Its runs are still its code, or are a result that is written another way. */
  isMuted: boolean;
  isWritten?: boolean;
}

function formValue(form: XmlElement | undefined): string | undefined {
  const [box, list] = [childOf(form, "w:checkBox"), childOf(form, "w:ddList")];
  if (box) return checkbox(switchAt(box, "w:checked") ?? switchAt(box, "w:default") ?? false);
  return valueAt(childrenOf(list, "w:listEntry")[numberAt(list, "w:result") ?? numberAt(list, "w:default") ?? 0]);
}

/** Follows the fields that are spread over several runs, so that their results are read and their codes are not. */
export class Fields {
  #open: Field[] = [];

  constructor(private readonly isMargin: boolean) {}

  get isMuted(): boolean {
    return this.#open.some(({ isMuted }) => isMuted);
  }

  addCode(text: string): void {
    const field = this.#open.at(-1);
    if (field) field.code += text;
  }

  mark(character: XmlElement, flow: Flow, look: Look): void {
    const type = character.attributes["w:fldCharType"];
    if (type === "begin") {
      this.#open = [...this.#open.slice(-DEEPEST), { code: "", form: childOf(character, "w:ffData"), isMuted: true }];
      return;
    }
    const field = this.#open.pop();
    if (field && !field.isWritten && !this.isMuted) {
      field.isMuted = this.write(field.code, flow, look, field.form);
      field.isWritten = true;
    }
    if (field && type === "separate") this.#open.push(field);
  }

  /** True if this stands for the field, so that its stored result is not read. */
  write(code: string, flow: Flow, look: Look, form?: XmlElement): boolean {
    const value = this.isMargin && isPageField(code) ? PAGE_NUMBER : formValue(form);
    if (value === undefined) return writeFromCode(code, flow, look);
    flow.text(value, look);
    return true;
  }

  /** A field that was never closed must not swallow the rest of the document. */
  endParagraph(): void {
    this.#open = [];
  }
}
