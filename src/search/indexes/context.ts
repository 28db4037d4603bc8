import type { ItemStorage, ScopeRow } from "../../storage/port/index.js";
import type { IndexFiles } from "./index-files.js";

/** The sizes at which indexes change their ways. */
export interface IndexLimits {
  /** An index is saved once it is this many changes, and a tenth of its size, ahead of its file. */
  saveAfter: number;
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

export function isWorthSaving({ files, limits }: IndexContext, unsaved: number, size: number): boolean {
  return files !== undefined && size >= limits.saveAfter && unsaved >= Math.max(limits.saveAfter, size / 10);
}

/** Where a saved index may be. Small prefixes, which never have one, are spared the look. */
export async function savedFolder({ files, limits }: IndexContext, scopes: ScopeRow[]): Promise<string | undefined> {
  return scopes.reduce((sum, scope) => sum + scope.version, 0) >= limits.saveAfter ? files?.find() : undefined;
}
