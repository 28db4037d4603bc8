import type { FactRecord, Span } from "./record.js";
import type { FactTable } from "./table.js";

/**
 * A temporary version only interrupts the ones before it. This works out when each of those holds again,
 * for the versions that a change at `time` can have touched.
 */
export async function settleInterludes(table: FactTable, timeline: string, time: number): Promise<void> {
  const versions = await table.versions(timeline);
  const read = async (index: number): Promise<FactRecord | undefined> => {
    const id = versions[index]?.[0];
    return id === undefined ? undefined : table.get(id);
  };
  let first = versions.findLastIndex(([, validFrom]) => validFrom < time);
  while (first > 0 && (await read(first))?.expiresAt !== undefined) first--;

  const resumes = new Map<FactRecord, Span[]>();
  /** The versions that the next one may only interrupt, oldest first. */
  let beneath: FactRecord[] = [];
  for (let index = Math.max(first, 0); index < versions.length; index++) {
    const fact = await read(index);
    if (!fact) continue;
    if (fact.expiresAt === undefined && fact.validFrom > time) break;
    // A version that is not its predecessor's successor follows one that was forgotten, which ended those before it.
    if (fact.expiresAt === undefined || beneath.at(-1)?.supersededBy !== fact.id) beneath = [];
    let from = fact.expiresAt ?? Infinity;
    for (const earlier of beneath.toReversed()) {
      const to = Math.min(earlier.expiresAt ?? Infinity, fact.validTo ?? Infinity);
      if (from < to) resumes.get(earlier)?.push({ from, to: to === Infinity ? undefined : to });
      from = Math.max(from, to);
    }
    resumes.set(fact, []);
    beneath.push(fact);
  }
  for (const [fact, spans] of resumes) {
    if (JSON.stringify(spans) === JSON.stringify(fact.resumes ?? [])) continue;
    await table.save({ ...fact, resumes: spans.length > 0 ? spans : undefined });
  }
}
