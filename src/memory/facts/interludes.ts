import type { FactRecord, Span } from "./record.js";
import type { FactTable } from "./table.js";

/**
 * A temporary version only interrupts the lasting one before it. This works out when that one holds again,
 * for the lasting versions whose interludes a change at `time` can have touched.
 */
export async function settleInterludes(table: FactTable, timeline: string, time: number): Promise<void> {
  const versions = await table.versions(timeline);
  const read = async (index: number): Promise<FactRecord | undefined> => {
    const id = versions[index]?.[0];
    return id === undefined ? undefined : table.get(id);
  };
  let index = versions.findLastIndex(([, validFrom]) => validFrom < time);
  while (index > 0 && (await read(index))?.expiresAt !== undefined) index--;
  for (index = Math.max(index, 0); (versions[index]?.[1] ?? Infinity) <= time; index++) {
    const lasting = await read(index);
    if (!lasting) continue;
    const resumes: Span[] = [];
    let before = lasting;
    // A version that is not its predecessor's successor follows one that was forgotten, which ended the lasting one.
    for (let next = await read(index + 1), at = index + 1; lasting.expiresAt === undefined; next = await read(++at)) {
      if (next?.expiresAt === undefined || before.supersededBy !== next.id) break;
      if (next.expiresAt < (next.validTo ?? Infinity)) resumes.push({ from: next.expiresAt, to: next.validTo });
      before = next;
    }
    if (JSON.stringify(resumes) !== JSON.stringify(lasting.resumes ?? [])) {
      await table.save({ ...lasting, resumes: resumes.length > 0 ? resumes : undefined });
    }
  }
}
