import { expect, it } from "vitest";
import type { VectorContent } from "../../storage/port/index.js";
import { AWKWARD, batch, itemRow, put, required, times } from "./samples.js";
import type { Subject } from "./subject.js";

function vectorOf(itemId: number | undefined, numbers: number[], fields: Partial<VectorContent> = {}): VectorContent {
  return { itemId: required(itemId), digest: "d", model: "m", vector: Float32Array.from(numbers), ...fields };
}

function searchable(namespace: string, count: number): ReturnType<typeof itemRow>[] {
  return times(count, (i) => itemRow(namespace, `${i}`, { digest: "d" }));
}

export function vectorTests(subject: Subject): void {
  it("keeps every bit of a vector, if its item still has that text", async () => {
    const items = await subject.part("items");
    const ids = await put(items, ...searchable("a.", 3));
    const odd = vectorOf(ids[0], [], {
      model: AWKWARD,
      vector: Float32Array.of(9, 1 / 3, -0, 1e-42, 3e38).subarray(1),
    });
    const long = vectorOf(ids[2], times(3_072, Math.sin));
    const refused = [vectorOf(ids[1], [1], { digest: "old" }), vectorOf(2 ** 40, [1])];
    await items.putVectors([]);
    await items.putVectors([vectorOf(ids[2], [1]), ...refused, odd, long]);
    const stored = (await items.getVectors(ids)).sort((a, b) => a.itemId - b.itemId);
    expect(stored).toEqual([odd, long].map((row) => ({ ...row, version: expect.any(Number) })));
    const scope = required((await items.scopes("a."))[0]);
    expect(await items.vectorChanges(scope.id, 0, 9)).toEqual(stored);
    expect(await items.vectorChanges(scope.id, required(stored[0]).version, 9)).toMatchObject([
      { version: scope.version },
    ]);
  });

  it("drops a vector with its item or its text, and says so", async () => {
    const items = await subject.part("items");
    const ids = await put(items, ...searchable("a.", 4));
    await items.putVectors(ids.map((id) => vectorOf(id, [1, 2])));
    const before = required((await items.scopes("a."))[0]);
    const puts = ["d", "new", null].map((digest, i) => itemRow("a.", `${i}`, { digest }));
    await items.write(batch({ puts, deletes: [{ namespace: "a.", key: "3" }] }));
    const { version } = required((await items.scopes("a."))[0]);
    expect((await items.getVectors(ids)).map((row) => row.itemId)).toEqual([ids[0]]);
    expect(new Set(await items.removals(before.id, before.version, version))).toEqual(new Set(ids.slice(1)));
    expect(await items.changes(before.id, before.version, 9)).toHaveLength(3);
    await items.deletePrefix("a.");
    expect(await items.vectorCounts()).toEqual({ searchable: 0, byModel: {} });
  });

  it("finds and counts what lacks a vector", async () => {
    const items = await subject.part("items");
    const ids = await put(items, ...searchable("b.", 3), ...searchable("a.", 1), itemRow("a.", "unsearchable"));
    await items.putVectors([vectorOf(ids[0], [1]), vectorOf(ids[1], [1], { model: "other" })]);
    const missing = async (prefix: string, afterId: number, limit: number): Promise<number[]> =>
      (await items.missingVectors({ model: "m", prefix, afterId, limit })).map((row) => row.id);
    expect(await missing("", 0, 9)).toEqual(ids.slice(1, 4));
    expect(await missing("", required(ids[1]), 1)).toEqual([ids[2]]);
    expect(await missing("a.", 0, 9)).toEqual([ids[3]]);
    expect(await items.vectorCounts()).toEqual({ searchable: 4, byModel: { m: 1, other: 1 } });
  });
}

export function nearestTests(subject: Subject): void {
  it("ranks by cosine within the scopes and the model, however close others are", async () => {
    const items = await subject.part("items");
    const crowd = await put(items, ...searchable("b.", 100));
    const own = await put(items, ...searchable("a.1.", 2), ...searchable("a.2.", 3));
    const distant = [
      [-2, 0],
      [0, 0],
      [3, 4],
      [4, 3],
    ].map((numbers, i) => vectorOf(own[i], numbers));
    const foreign = vectorOf(own[4], [1, 0, 0], { model: "other" });
    await items.putVectors([...crowd.map((id) => vectorOf(id, [1, 0])), ...distant, foreign]);
    const scopeIds = (await items.scopes("a.")).map((scope) => scope.id);
    const query = { scopeIds, model: "m", vector: Float32Array.of(2, 0) };
    const expected = [0.8, 0.6, 0, -1].map((cosine, i) => ({ itemId: own[3 - i], similarity: expect.closeTo(cosine) }));
    expect(await items.nearest?.({ ...query, limit: 9 })).toEqual(expected);
    expect(await items.nearest?.({ ...query, limit: 2 })).toEqual(expected.slice(0, 2));
    expect(await items.nearest?.({ ...query, scopeIds: [], limit: 2 })).toEqual([]);
  });
}
