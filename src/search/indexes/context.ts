import type { ItemStorage, ScopeRow } from "../../storage/port/index.js";
import type { IndexFiles } from "./index-files.js";

/** The sizes at which indexes change their ways. */
export interface IndexLimits {
  /** An index is saved once it is this many changes, and `unsavedShare` of its size, ahead of what was saved. */
  saveAfter: number;
  unsavedShare: number;
  /** From this many vectors on, a graph is built. Below it a scan takes a few milliseconds. */
  graphFrom: number;
  /** The memory that all indexes together may take. One larger index is still kept. */
  cacheBytes: number;
}

export interface IndexContext {
  storage: ItemStorage;
  limits: IndexLimits;
  /** Absent where the back end has no place for files. */
  files?: IndexFiles;
}

export function isWorthSaving({ saveAfter, unsavedShare }: IndexLimits, unsaved: number, size: number): boolean {
  return size >= saveAfter && unsaved >= Math.max(saveAfter, size * unsavedShare);
}

/** Small prefixes never have a saved index, and are spared the look. */
export function mayBeSaved({ saveAfter }: IndexLimits, scopes: ScopeRow[]): boolean {
  return scopes.reduce((sum, scope) => sum + scope.version, 0) >= saveAfter;
}
