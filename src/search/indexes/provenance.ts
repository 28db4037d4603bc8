import type { ItemRow, ItemStorage, ScopeRow } from "../../storage/port/index.js";
import type { Cursor } from "./change-feed.js";

/** Raise it when the analysis of text or the layout of a saved index changes. */
const FORMAT = 2;
const WITNESSES = 32;

/** What a saved index was made from. The database beside it may since have been replaced or restored from a backup. */
export interface Provenance {
  maker: string;
  cursor: Cursor;
  /** For a back end without stamps: by item id, a mark of the items that changed last. */
  witnesses: Map<number, string>;
}

const makerOf = (kind: string): string => `${FORMAT} ${process.versions.unicode} ${kind}`;
const markOf = ({ scopeId, version, digest, updatedAt }: ItemRow): string =>
  `${scopeId} ${version} ${digest} ${updatedAt}`;
const isCovered = (row: ItemRow, cursor: Cursor): boolean => row.version <= (cursor.get(row.scopeId)?.version ?? 0);

/** `ids` come in the order in which they changed. */
export async function provenanceOf(
  storage: ItemStorage,
  kind: string,
  cursor: Cursor,
  ids: number[],
): Promise<Provenance> {
  const rows = storage.stampAt ? [] : await storage.getByIds(ids.slice(-WITNESSES));
  return { maker: makerOf(kind), cursor, witnesses: new Map(rows.map((row) => [row.id, markOf(row)])) };
}

export async function isCurrent(
  { maker, cursor, witnesses }: Provenance,
  storage: ItemStorage,
  kind: string,
  scopes: ScopeRow[],
): Promise<boolean> {
  if (maker !== makerOf(kind) || scopes.some(({ id, version }) => version < (cursor.get(id)?.version ?? 0)))
    return false;
  // With stamps, following the changes finds out.
  if (storage.stampAt) return true;
  const unchanged = (await storage.getByIds([...witnesses.keys()])).filter((row) => isCovered(row, cursor));
  return unchanged.length > 0 && unchanged.every((row) => witnesses.get(row.id) === markOf(row));
}
