import { child, type Tree, type TreeObject } from "./values/tree.js";

/** LangGraph stamps `ts` with the system's time. A checkpoint has this key too where the memory's own clock differs. */
export const SAVED_AT = "saved_at";
const SAME_TIME_MS = 1000;

export function withSavedAt(checkpoint: Tree, now: number): Tree {
  return Math.abs(now - Date.now()) < SAME_TIME_MS ? checkpoint : { ...(checkpoint as TreeObject), [SAVED_AT]: now };
}

export function savedAt(checkpoint: Tree): Date {
  return new Date((child(checkpoint, SAVED_AT) ?? child(checkpoint, "ts")) as number | string);
}
