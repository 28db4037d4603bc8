import { expect, it } from "vitest";
import type { Base, Fence, WriteRow } from "../../storage/port/index.js";
import { AWKWARD, BYTE_ORDERED, baseOf, checkpointRow, times, writeRow } from "./samples.js";
import type { Subject } from "./subject.js";

const NOW = { now: 1 };
const EXISTING = { now: 1, create: false };
const NOTHING = { checkpoints: [], writes: [], remove: [] };
const first = checkpointRow("1");
const second = checkpointRow("2", { revision: 7, parentId: "1", base: baseOf(first), depth: 1 });
const stale = { ...baseOf(first), revision: first.revision - 1 };

const byIndex = (rows: WriteRow[]): WriteRow[] => rows.toSorted((a, b) => a.index - b.index);

export function checkpointTests(subject: Subject): void {
  it("gives rows back as they were", async () => {
    const threads = await subject.part("threads");
    const data = JSON.stringify({ z: "\0\ud83d", a: AWKWARD.repeat(30_000) });
    const row = checkpointRow(AWKWARD, { namespace: AWKWARD, base: baseOf(first), metadata: data, data });
    const task = { namespace: AWKWARD, taskId: AWKWARD, taskPath: AWKWARD, channel: AWKWARD };
    const write = writeRow(AWKWARD, { ...task, base: baseOf(row), data });
    await threads.addCheckpoint("t", first, { now: 3, userId: "ann" });
    await threads.addCheckpoint("t", row, { now: 4 });
    await threads.addWrites("t", [write], { now: 5, create: false });
    expect(await threads.readCheckpoint("t", AWKWARD)).toEqual({ checkpoint: row, writes: [write], userId: "ann" });
    expect(await threads.readCheckpoint("t", "")).toEqual({ checkpoint: first, writes: [], userId: "ann" });
    expect(await threads.getThread("t")).toEqual({
      id: "t",
      userId: "ann",
      metadata: "{}",
      createdAt: 3,
      updatedAt: 5,
    });
    const { checkpoints, writes } = await threads.outline("t");
    expect(checkpoints).toContainEqual({ ...row, data: undefined, metadata: undefined });
    expect(writes).toEqual([{ namespace: AWKWARD, checkpointId: AWKWARD, channel: AWKWARD, base: baseOf(row) }]);
  });

  it("orders ids by their bytes, within one namespace", async () => {
    const threads = await subject.part("threads");
    for (const id of BYTE_ORDERED) {
      for (const namespace of ["n", "n2"]) await threads.addCheckpoint("t", checkpointRow(id, { namespace }), NOW);
      await threads.addWrites("t", [writeRow(id, { namespace: "n" }), writeRow(id)], EXISTING);
    }
    const ids = async (page: { upTo?: string; limit: number }): Promise<string[]> =>
      (await threads.listCheckpoints("t", "n", page)).map((row) => row.id);
    expect(await ids({ limit: 99 })).toEqual(BYTE_ORDERED.toReversed());
    expect(await ids({ upTo: "a", limit: 3 })).toEqual(["a", "_", "Z"]);
    expect((await threads.readCheckpoint("t", "n"))?.checkpoint.id).toBe("😀");
    expect((await threads.readCheckpoint("t", "n", "a"))?.writes).toEqual([writeRow("a", { namespace: "n" })]);
    expect(await threads.readCheckpoint("t", "n", "aa")).toBeUndefined();
    expect(await threads.readCheckpoint("t", "")).toBeUndefined();
    const writes = await threads.listWrites("t", "n", { from: "Z", to: "a" });
    expect(writes.map((row) => row.checkpointId).sort()).toEqual(["Z", "_", "a"]);
  });

  it("refuses a checkpoint for the first reason that applies, and changes nothing", async () => {
    const threads = await subject.part("threads");
    expect(await threads.addCheckpoint("t", second, NOW)).toBe("stale-base");
    expect(await threads.addCheckpoint("t", first, { now: 1, head: "0" })).toBe("overtaken");
    expect(await threads.getThread("t")).toBeUndefined();
    expect(await threads.addCheckpoint("t", first, { now: 1, head: null, userId: "ann" })).toBe("added");
    const again = { ...first, base: stale };
    expect(await threads.addCheckpoint("t", again, { now: 2, head: null, userId: "bob" })).toBe("not-owner");
    expect(await threads.addCheckpoint("t", again, { now: 2, head: null, userId: "ann" })).toBe("overtaken");
    expect(await threads.addCheckpoint("t", again, { now: 2, head: "1" })).toBe("exists");
    expect(await threads.addCheckpoint("t", { ...second, base: stale }, { now: 2, head: "1" })).toBe("stale-base");
    expect(await threads.getThread("t")).toMatchObject({ userId: "ann", updatedAt: 1 });
    expect(await threads.addCheckpoint("t", second, { now: 2, head: "1" })).toBe("added");
  });

  it("lets one of many racing writers follow a head", async () => {
    const [one, other] = await subject.storages();
    for (const head of [null, "0"]) {
      if (head) await one.threads.addCheckpoint("old", checkpointRow(head), NOW);
      const results = await Promise.all(
        times(12, (i) =>
          (i % 2 ? one : other).threads.addCheckpoint(head ? "old" : "new", checkpointRow(`1${i}`), { now: 1, head }),
        ),
      );
      expect(results.sort()).toEqual(["added", ...times(11, () => "overtaken")]);
    }
  });

  it("keeps the first write at an index, unless that is negative or it is told to replace", async () => {
    const threads = await subject.part("threads");
    const rows = (data: string): WriteRow[] => [-1, 0].map((index) => writeRow("1", { index, data }));
    const stored = async (): Promise<string[]> =>
      byIndex(await threads.listWrites("t", "", { from: "1", to: "1" })).map((row) => row.data);
    expect(await threads.addWrites("t", [...rows("1"), ...rows("2")], { now: 1, create: true })).toBe("added");
    expect(await stored()).toEqual(["2", "1"]);
    await threads.addWrites("t", rows("3"), EXISTING);
    expect(await stored()).toEqual(["3", "1"]);
    await threads.addWrites("t", rows("4"), { ...EXISTING, replace: true });
    expect(await stored()).toEqual(["4", "4"]);
  });

  it("stores a step's writes together with its checkpoint, or neither", async () => {
    const threads = await subject.part("threads");
    const [kept, staleWrite] = [writeRow("1"), writeRow("1", { index: 2, base: stale })];
    const writes = [writeRow("1", { data: "2" }), writeRow("1", { index: 1, base: baseOf(first) })];
    expect(await threads.addCheckpoint("t", first, { now: 1, writes: [staleWrite] })).toBe("stale-base");
    expect(await threads.getThread("t")).toBeUndefined();
    expect(await threads.addCheckpoint("t", first, { now: 1, writes: [kept] })).toBe("added");
    expect(await threads.addCheckpoint("t", first, { now: 1, writes })).toBe("exists");
    expect(await threads.addCheckpoint("t", second, { now: 1, writes: [...writes, staleWrite] })).toBe("stale-base");
    expect(await threads.readCheckpoint("t", "")).toMatchObject({ checkpoint: first, writes: [kept] });
    expect(await threads.addCheckpoint("t", second, { now: 1, writes })).toBe("added");
    expect(byIndex(await threads.listWrites("t", "", { from: "1", to: "2" }))).toEqual([kept, writes[1]]);
  });

  it("with claimThread, takes only the saves of the last run to claim a thread", async ({ skip }) => {
    const threads = await subject.part("threads");
    if (!threads.claimThread) return skip();
    const thread = { id: "t", userId: "ann", metadata: '{"a":1}', createdAt: 1, updatedAt: 1 };
    const claim = (writer: number, checkpointId?: string, userId = "ann"): unknown =>
      threads.claimThread?.({ ...thread, userId }, { writer, checkpointId });
    const as = (writer: number): { now: number; create: false; fence: Fence } => ({
      now: 1,
      create: false,
      fence: { writer },
    });
    expect(await claim(1, "1")).toBe("no-checkpoint");
    expect(await threads.getThread("t")).toBeUndefined();
    expect(await claim(1)).toEqual({ writer: 1, newestId: null });
    expect(await threads.getThread("t")).toEqual(thread);
    expect(await claim(2, undefined, "bob")).toBe("not-owner");
    expect(await threads.addCheckpoint("t", second, as(1))).toBe("no-parent");
    expect(await threads.addCheckpoint("t", first, as(1))).toBe("added");
    expect(await claim(2)).toEqual({
      writer: 2,
      previous: 1,
      newestId: "1",
      read: { checkpoint: first, writes: [], userId: "ann" },
    });
    expect(await threads.addCheckpoint("t", second, as(1))).toBe("overtaken");
    expect(await threads.addWrites("t", [writeRow("1")], as(1))).toBe("overtaken");
    expect(await threads.addWrites("t", [writeRow("1")], as(2))).toBe("added");

    const takeOver = (parentWrites: number): Promise<string> =>
      threads.addCheckpoint("t", second, { now: 1, fence: { writer: 3, takeOver: { parentWrites } } });
    expect([await takeOver(0), await takeOver(1)]).toEqual(["overtaken", "added"]);
    expect(await threads.addWrites("t", [], as(2))).toBe("overtaken");
    for (const writer of [4, 5]) expect(await claim(writer, "1")).toMatchObject({ writer: -4, newestId: "2" });
    expect(await claim(-5, "2")).toMatchObject({ writer: -4 });
    expect(await claim(6, "2")).toMatchObject({ writer: 6 });
    expect(await threads.addCheckpoint("t", { ...first, namespace: "inner" }, as(0))).toBe("added");
    expect(await threads.addWrites("t", [], as(0))).toBe("added");
    await threads.unclaimThread?.("t", { writer: 5, previous: 1 });
    expect(await threads.addWrites("t", [], as(6))).toBe("added");
    await threads.unclaimThread?.("t", { writer: 6, previous: -4 });
    expect(await threads.addWrites("t", [], as(threads.unclaimThread ? -4 : 6))).toBe("added");
    await threads.deleteThread("t");
    for (const writer of [6, 0]) {
      expect(await threads.addCheckpoint("t", first, as(writer))).toBe("overtaken");
      expect(await threads.addWrites("t", [], as(writer))).toBe("overtaken");
    }
    expect(await threads.getThread("t")).toBeUndefined();
  });

  it("with prefersBatches, stores a chain of checkpoints whole or not at all", async ({ skip }) => {
    const threads = await subject.part("threads");
    if (!threads.prefersBatches) return skip();
    await threads.claimThread?.({ id: "t", userId: null, metadata: "{}", createdAt: 1, updatedAt: 1 }, { writer: 1 });
    const add = (base: Base): Promise<string> =>
      threads.addCheckpoint("t", second, {
        now: 1,
        head: null,
        fence: { writer: 1 },
        earlier: [first],
        writes: [writeRow("1", { base })],
      });
    expect([await add(stale), await add(baseOf(first))]).toEqual(["stale-base", "added"]);
    expect(await threads.listCheckpoints("t", "", { limit: 9 })).toEqual([second, first]);
  });

  it("refuses writes whole", async () => {
    const threads = await subject.part("threads");
    const rows = [writeRow("1"), writeRow("1", { index: 1, base: stale })];
    expect(await threads.addWrites("t", rows, EXISTING)).toBe("no-thread");
    expect(await threads.addWrites("t", rows, { now: 1, create: true })).toBe("stale-base");
    expect(await threads.getThread("t")).toBeUndefined();
    await threads.addCheckpoint("t", first, NOW);
    expect(await threads.addWrites("t", rows, EXISTING)).toBe("stale-base");
    expect((await threads.outline("t")).writes).toEqual([]);
  });

  it("rewrites a thread only if every row keeps its base", async () => {
    const threads = await subject.part("threads");
    expect(await threads.rewrite("t", { ...NOTHING, checkpoints: [first] })).toBe(false);
    for (const row of [first, second]) await threads.addCheckpoint("t", row, NOW);
    await threads.addWrites("t", [writeRow("0"), writeRow("1"), writeRow("2", { base: baseOf(first) })], EXISTING);
    const before = await threads.readCheckpoint("t", "");
    const remove = ["0", "1"].map((id) => ({ namespace: "", id }));
    const whole = { ...second, base: null, depth: 0, data: "[2]" };
    expect(await threads.rewrite("t", { ...NOTHING, remove })).toBe(false);
    expect(await threads.rewrite("t", { ...NOTHING, remove, checkpoints: [whole] })).toBe(false);
    expect(await threads.rewrite("t", { ...NOTHING, checkpoints: [{ ...first, ...stale }] })).toBe(false);
    expect(await threads.readCheckpoint("t", "")).toEqual(before);
    expect((await threads.outline("t")).writes).toHaveLength(3);

    expect(await threads.rewrite("t", { remove, checkpoints: [whole], writes: [writeRow("2")] })).toBe(true);
    expect(await threads.listCheckpoints("t", "", { limit: 9 })).toEqual([whole]);
    expect(await threads.listWrites("t", "", { from: "0", to: "9" })).toEqual([writeRow("2")]);
    expect((await threads.getThread("t"))?.updatedAt).toBe(1);
  });

  it("never lets a removal and a row that builds on it both succeed", async () => {
    const [one, other] = await subject.storages();
    for (const id of times(10, String)) {
      await one.threads.addCheckpoint(id, first, NOW);
      const [removed, added] = await Promise.all([
        one.threads.rewrite(id, { ...NOTHING, remove: [first] }),
        other.threads.addCheckpoint(id, second, NOW),
      ]);
      expect(added).toBe(removed ? "stale-base" : "added");
    }
  });

  it("takes a long thread in one rewrite", async () => {
    const threads = await subject.part("threads");
    await threads.addCheckpoint("t", first, NOW);
    const checkpoints = times(3_000, (i) => checkpointRow(`2${i}`, { base: baseOf(first) }));
    expect(
      await threads.rewrite("t", { checkpoints, writes: checkpoints.map(({ id }) => writeRow(id)), remove: [] }),
    ).toBe(true);
    expect(await threads.listCheckpoints("t", "", { limit: 9_000 })).toHaveLength(3_001);
    expect(await threads.listWrites("t", "", { from: "0", to: "9" })).toHaveLength(3_000);
  });
}
