import { randomBytes } from "node:crypto";
import type { z } from "zod";
import { runtimeOf } from "../../open-memory.js";
import type { Call } from "../../server/http/route.js";
import { ROOT_LABEL } from "../../storage/namespaces.js";
import { type SampleIds, writeSampleData } from "./sample-data.js";
import type * as shapes from "./shapes.js";

export type Samples = z.infer<typeof shapes.samples>;

const SUFFIX_BYTES = 5;
const SUFFIX = /^[\da-f]{10}$/;

// Any text can be a real user's id, so sample ids end in a random suffix. One item records it, and nothing counts as
// sample data because of its name alone.

const idsOf = (suffix: string): SampleIds => ({
  ann: `sample-ann-${suffix}`,
  ben: `sample-ben-${suffix}`,
  handbook: `sample-handbook-${suffix}`,
  chat: `sample-chat-${suffix}`,
  refund: `sample-refund-${suffix}`,
});

const listed = ({ ann, ben, handbook }: SampleIds): Samples => ({ users: [ann, ben], collection: handbook });

const recordOf = ({ tenant }: Call): { namespace: string[]; key: string } => ({
  namespace: [tenant.stored(ROOT_LABEL), "inspector"],
  key: "samples",
});

async function storedIds(call: Call): Promise<SampleIds | undefined> {
  const [record] = await runtimeOf(call.service.memory).items.getMany([recordOf(call)]);
  const suffix = String(record?.value.suffix);
  return SUFFIX.test(suffix) ? idsOf(suffix) : undefined;
}

function alone<T>({ service, tenant }: Call, work: () => Promise<T>): Promise<T> {
  return runtimeOf(service.memory).locks.hold(`samples:${tenant.name}`, work);
}

export async function findSamples(call: Call): Promise<Samples | null> {
  const ids = await storedIds(call);
  return ids ? listed(ids) : null;
}

/** Sample data that is there already stays as it is. */
export function addSamples(call: Call): Promise<Samples> {
  return alone(call, async () => {
    const existing = await findSamples(call);
    if (existing) return existing;
    const suffix = randomBytes(SUFFIX_BYTES).toString("hex");
    const ids = idsOf(suffix);
    // First, so that whatever a crash leaves behind can be removed.
    await runtimeOf(call.service.memory).items.write({ puts: [{ ...recordOf(call), value: { suffix } }] });
    try {
      await writeSampleData(call, ids);
    } catch (error) {
      await erase(call, ids);
      throw error;
    }
    return listed(ids);
  });
}

export function removeSamples(call: Call): Promise<void> {
  return alone(call, async () => {
    const ids = await storedIds(call);
    if (ids) await erase(call, ids);
  });
}

async function erase(call: Call, ids: SampleIds): Promise<void> {
  const { users, collection } = listed(ids);
  // Made-up data is no reason to hold up every writer while a large file is rewritten.
  for (const id of users) await call.tenant.user(id).erase({ rewrite: false });
  await call.tenant.collection(collection).clear();
  await runtimeOf(call.service.memory).items.write({ deletes: [recordOf(call)] });
}
