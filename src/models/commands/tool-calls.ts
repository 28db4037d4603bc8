import { randomUUID } from "node:crypto";
import type { ToolCallChunk } from "@langchain/core/messages";
import { MnemographError } from "../../errors.js";
import { findJson } from "../structured/find-json.js";

export const CALL_TAG = "<tool_call>";

/** Separates streamed text from the tool calls written after it, even when a tag is split between two pieces. */
export class ToolCallSplitter {
  private held = "";
  private inCalls = false;

  /** Returns the text that may be shown now. */
  push(piece: string): string {
    this.held += piece;
    if (this.inCalls) return "";
    let end = this.held.indexOf(CALL_TAG);
    this.inCalls = end >= 0;
    if (!this.inCalls) {
      const opening = this.held.lastIndexOf("<");
      end = opening >= 0 && CALL_TAG.startsWith(this.held.slice(opening)) ? opening : this.held.length;
    }
    const text = this.held.slice(0, end);
    this.held = this.held.slice(end);
    return text;
  }

  finish(): { text: string; calls: ToolCallChunk[] } {
    if (!this.inCalls) return { text: this.held, calls: [] };
    // A tag starts a call only after the one before it has closed; elsewhere it is part of an argument.
    return { text: "", calls: this.held.split(/<\/tool_call>\s*<tool_call>(?=\s*\{\s*["'])/).map(toCall) };
  }
}

function toCall(written: string, index: number): ToolCallChunk {
  const { name, arguments: args = {} } = Object(findJson(written, false).values[0]);
  if (typeof name !== "string") {
    throw new MnemographError("invalid_output", "The command wrote a tool call that cannot be read.");
  }
  const id = `call_${randomUUID()}`;
  return { type: "tool_call_chunk", id, index, name, args: typeof args === "string" ? args : JSON.stringify(args) };
}
