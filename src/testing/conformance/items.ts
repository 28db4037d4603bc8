import { expect, it } from "vitest";
import type { ItemQuery, ItemRow, ItemStorage } from "../../storage/port/index.js";
import { AWKWARD, BYTE_ORDERED, batch, itemRow, put, required, times } from "./samples.js";
import type { Subject } from "./subject.js";

async function paged(items: ItemStorage, query: Omit<ItemQuery, "limit">): Promise<string[]> {
  const rows: ItemRow[] = [];
  for (;;) {
    const page = await items.list({ ...query, after: rows.at(-1), limit: 2 });
    expect(page.length).toBeLessThanOrEqual(2);
    rows.push(...page);
    if (page.length < 2) return rows.map((row) => row.namespace + row.key);
  }
}

export function itemTests(subject: Subject): void {
  it("gives items back as they were, in the order asked", async () => {
    const items = await subject.part("items");
    const value = `{"z": 1.0, "a": ${JSON.stringify(`\0\ud83d${AWKWARD}`)}}`;
    const row = itemRow(`${AWKWARD}.`, AWKWARD, { value, fields: '["a"]', digest: "d", expiresAt: 2 ** 50, ttlMs: 9 });
    const plain = itemRow("a.", "NULL");
    const [id] = await put(items, row, plain);
    const found = await items.get([plain, { namespace: "a.", key: "k" }, row, { namespace: "b.", key: "k" }, row]);
    const stored = { ...row, id, scopeId: expect.any(Number), version: expect.any(Number) };
    expect(found).toEqual([expect.objectContaining(plain), undefined, stored, undefined, stored]);
    expect(await items.getByIds([required(id), 2 ** 40])).toEqual([stored]);
    expect([await items.get([]), await items.getByIds([])]).toEqual([[], []]);
    expect(await items.write(batch({}))).toEqual({ ids: [], deleted: 0 });
  });

  it("applies deletes and then puts, in order", async () => {
    const items = await subject.part("items");
    const version = (key: string, n: number, ifAbsent = false): ReturnType<typeof itemRow> =>
      itemRow("a.", key, { value: `${n}`, createdAt: n, updatedAt: n, ifAbsent });
    const [kept, replaced] = await put(items, version("kept", 1), version("replaced", 1));
    const deletes = ["replaced", "replaced", "missing"].map((key) => ({ namespace: "a.", key }));
    const puts = [version("kept", 2), version("kept", 3, true), version("replaced", 4, true), version("replaced", 5)];
    const { ids, deleted } = required(await items.write(batch({ deletes, puts })));
    expect({ ids, deleted }).toEqual({ ids: [kept, null, ids[2], ids[2]], deleted: 1 });
    expect(ids[2]).toBeGreaterThan(required(replaced));
    expect(await items.list({ prefix: "", limit: 9 })).toMatchObject([
      { key: "kept", value: "2", createdAt: 1, updatedAt: 2 },
      { key: "replaced", value: "5", createdAt: 4, updatedAt: 5 },
    ]);
  });

  it("pages by namespace in byte order, then in order of insertion", async () => {
    const items = await subject.part("items");
    const namespaces = BYTE_ORDERED.map((label) => `${label} .`);
    for (const key of ["z", "y", "x"]) await put(items, ...namespaces.toReversed().map((name) => itemRow(name, key)));
    const sorted = namespaces.toSorted((a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b)));
    const all = sorted.flatMap((name) => ["z", "y", "x"].map((key) => name + key));
    expect(await paged(items, { prefix: "" })).toEqual(all);
    expect(await paged(items, { prefix: "", descending: true })).toEqual(all.toReversed());
    expect((await items.scopes("")).map((scope) => scope.namespace)).toEqual(sorted);
  });

  it("takes prefixes literally", async () => {
    const items = await subject.part("items");
    await put(items, ...["u_1.", "ux1.", "u_1.😀.", "u_11.", "U_1."].map((name) => itemRow(name, "k")));
    await put(items, ...["t_3", "tx1", "t_😀", "t_2"].map((key) => itemRow("u_1.", key)));
    expect(await paged(items, { prefix: "u_1.", keyPrefix: "k" })).toEqual(["u_1.k", "u_1.😀.k"]);
    const keyed = { prefix: "u_1.", exact: true, keyPrefix: "t_" };
    expect(await paged(items, keyed)).toEqual(["u_1.t_3", "u_1.t_😀", "u_1.t_2"]);
    expect(await paged(items, { ...keyed, descending: true })).toEqual(["u_1.t_2", "u_1.t_😀", "u_1.t_3"]);
    expect(await paged(items, { prefix: "u_1.", exact: true })).toHaveLength(5);
    expect(await items.count("u_1.")).toBe(6);
    expect(await items.deletePrefix("u_1.")).toBe(6);
    expect(await paged(items, { prefix: "" })).toEqual(["U_1.k", "u_11.k", "ux1.k"]);
    expect(await items.scopes("u_1.")).toEqual([]);
  });

  it("deletes expired items up to a limit, and refreshes without a new version", async () => {
    const items = await subject.part("items");
    const mortal = times(4, (i) => itemRow(`${i % 2}.`, `${i}`, { expiresAt: 10, ttlMs: 9 }));
    const ids = await put(items, itemRow("0.", "immortal"), ...mortal);
    const before = await items.scopes("");
    await items.refresh(ids.slice(0, 2), 5);
    expect(await items.scopes("")).toEqual(before);
    const counts = [
      await items.deleteExpired(9, 9),
      await items.deleteExpired(10, 2),
      await items.deleteExpired(10, 2),
    ];
    expect(counts).toEqual([0, 2, 1]);
    expect((await items.list({ prefix: "", limit: 9 })).map((row) => row.expiresAt)).toEqual([null, 14]);
    const scope = required(before[0]);
    expect(await items.scopes("")).toMatchObject([{ id: scope.id }]);
    expect(await items.removals(scope.id, scope.version, 2 ** 40)).toEqual([ids[3]]);
  });

  it("takes a large batch", async () => {
    const items = await subject.part("items");
    const rows = times(5_000, (i) => itemRow(`${i % 3}.`, `${i}`));
    const ids = await put(items, ...rows);
    expect(ids).toEqual([...new Set(ids)].sort((a, b) => a - b));
    expect((await items.get(rows)).map((row) => row?.id)).toEqual(ids);
    expect(await items.write(batch({ deletes: rows }))).toEqual({ ids: [], deleted: 5_000 });
  });
}
