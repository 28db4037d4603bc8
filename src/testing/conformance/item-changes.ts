import { expect, it } from "vitest";
import type { GuardRow, ItemStorage } from "../../storage/port/index.js";
import { batch, itemRow, put, required, times } from "./samples.js";
import type { Subject } from "./subject.js";

const REF = { namespace: "a.", key: "k" };

export function itemChangeTests(subject: Subject): void {
  /** Alternates between two handles. */
  const writers = async (): Promise<(turn: number) => ItemStorage> => {
    const storages = await subject.storages();
    return (turn) => required(storages[turn % 2]?.items);
  };

  it("writes only while its guards hold", async () => {
    const items = await subject.part("items");
    await put(items, itemRow("a.", "k"));
    const [item, scope] = [required((await items.get([REF]))[0]), required((await items.scopes("a."))[0])];
    const write = (...guards: GuardRow[]): Promise<unknown> =>
      items.write(batch({ guards, deletes: [REF], puts: [itemRow("b.", "k")] }));
    const holding: GuardRow[] = [
      { ...REF, expected: { id: item.id, version: item.version } },
      { namespace: "a.", expected: { id: scope.id, version: scope.version } },
      { namespace: "a.", key: "absent", expected: null },
      { namespace: "b.", expected: null },
      { namespace: "c.", key: "k", expected: null },
    ];
    for (const guard of holding) {
      const { id, version } = guard.expected ?? { id: 1, version: 1 };
      const wrong = [{ id: id + 1, version }, { id, version: version + 1 }, ...(guard.expected ? [null] : [])];
      for (const expected of wrong) expect(await write(...holding, { ...guard, expected })).toBeUndefined();
    }
    expect(await items.scopes("")).toEqual([scope]);
    expect(await write(...holding)).toMatchObject({ deleted: 1 });
    expect((await items.scopes("")).map(({ namespace }) => namespace)).toEqual(["b."]);
  });

  it("lets one racing writer past a guard on something absent", async () => {
    const writer = await writers();
    for (const key of [undefined, "k"]) {
      // Each guards the scope that the others write, and not its own.
      const names = [`x${key}.`, `y${key}.`] as const;
      const results = await Promise.all(
        times(2, (i) => {
          const guards = [{ namespace: required(names[i]), key, expected: null }];
          return writer(i).write(batch({ guards, puts: [itemRow(required(names[1 - i]), "k")] }));
        }),
      );
      expect(results.filter(Boolean)).toHaveLength(1);
    }
    const create = batch({ guards: [{ ...REF, expected: null }], puts: [itemRow("a.", "k")] });
    expect((await Promise.all(times(12, (i) => writer(i).write(create)))).filter(Boolean)).toHaveLength(1);
  });

  it("loses no guarded update", async () => {
    const writer = await writers();
    await put(writer(0), itemRow("a.", "k", { value: "0" }));
    const increment = async (items: ItemStorage): Promise<void> => {
      const { id, version, value } = required((await items.get([REF]))[0]);
      const puts = [itemRow("a.", "k", { value: `${Number(value) + 1}` })];
      if (!(await items.write(batch({ guards: [{ ...REF, expected: { id, version } }], puts }))))
        await increment(items);
    };
    await Promise.all(times(16, (i) => increment(writer(i))));
    expect((await writer(0).get([REF]))[0]?.value).toBe("16");
  });

  it("shows changes in version order, so that a follower misses none", async () => {
    const writer = await writers();
    const seen = new Set(await put(writer(0), itemRow("a.", "first")));
    const scope = required((await writer(0).scopes("a."))[0]);
    const written = [...seen];
    let version = scope.version;
    const follow = async (): Promise<void> => {
      for (const row of await writer(1).changes(scope.id, version, 1_000)) {
        seen.add(row.id);
        version = Math.max(version, row.version);
      }
    };
    await Promise.all(
      times(6, async (turn) => {
        for (const round of times(8, String)) {
          // Half of the writers name the two scopes the other way round.
          const names = turn % 2 ? ["a.", "b."] : ["b.", "a."];
          const ids = await put(writer(turn), ...names.map((name) => itemRow(name, `${turn} ${round}`)));
          written.push(required(ids[names.indexOf("a.")]));
          await follow();
        }
      }),
    );
    expect(seen).toEqual(new Set(written));
  });

  it("tells a follower of updates and removals", async () => {
    const items = await subject.part("items");
    const [a, b, c] = await put(items, ...["a", "b", "c"].map((key) => itemRow("a.", key)));
    const start = required((await items.scopes("a."))[0]);
    await items.write(batch({ deletes: [{ namespace: "a.", key: "b" }], puts: [itemRow("a.", "a")] }));
    const { version } = required((await items.scopes("a."))[0]);
    expect(await items.changes(start.id, start.version, 9)).toMatchObject([{ id: a, version }]);
    expect((await items.changes(start.id, 0, 1)).map((row) => row.id)).toEqual([c]);
    expect(await items.removals(start.id, start.version, version)).toEqual([b]);
    expect(await items.removals(start.id, 0, start.version)).toEqual([]);
    expect(await items.removals(start.id, version, version + 9)).toEqual([]);
  });

  it("never uses the id of an emptied scope again", async () => {
    const items = await subject.part("items");
    const scopeIds = new Set<number | undefined>();
    for (const empty of [() => items.write(batch({ deletes: [REF] })), () => items.deletePrefix(""), () => {}]) {
      await put(items, itemRow("a.", "k"));
      scopeIds.add((await items.scopes(""))[0]?.id);
      await empty();
    }
    expect(scopeIds.size).toBe(3);
  });
}
