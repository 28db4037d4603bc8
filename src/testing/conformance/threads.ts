import { expect, it } from "vitest";
import type { ThreadQuery, ThreadRow, ThreadStorage } from "../../storage/port/index.js";
import { AWKWARD, BYTE_ORDERED, checkpointRow, threadRow, writeRow } from "./samples.js";
import type { Subject } from "./subject.js";

async function pagedIds(threads: ThreadStorage, query: Omit<ThreadQuery, "limit">): Promise<string[]> {
  const rows: ThreadRow[] = [];
  for (;;) {
    const page = await threads.listThreads({ ...query, after: rows.at(-1), limit: 2 });
    expect(page.length).toBeLessThanOrEqual(2);
    rows.push(...page);
    if (page.length < 2) return rows.map((row) => row.id);
  }
}

export function threadTests(subject: Subject): void {
  it("stores a thread once, and gives it an owner once", async () => {
    const threads = await subject.part("threads");
    const row = threadRow(AWKWARD, { metadata: JSON.stringify({ z: "\0", a: AWKWARD }), createdAt: -5 });
    expect(await threads.getThread(AWKWARD)).toBeUndefined();
    expect(await threads.ensureThread(row)).toEqual(row);
    const owned = { ...row, userId: "ann" };
    expect(await threads.ensureThread(threadRow(AWKWARD, { userId: "ann", updatedAt: 9 }))).toEqual(owned);
    expect(await threads.ensureThread(threadRow(AWKWARD, { userId: "bob" }))).toEqual(owned);
    expect(await threads.listThreads({ userId: "ann", order: "recent", limit: 5 })).toEqual([owned]);
  });

  it("updates only what it is given", async () => {
    const threads = await subject.part("threads");
    expect(await threads.updateThread("t", { updatedAt: 2 })).toBe(false);
    await threads.ensureThread(threadRow("t"));
    expect(await threads.updateThread("t", { metadata: '{"a":1}' })).toBe(true);
    expect(await threads.updateThread("t", { updatedAt: 8.64e15 })).toBe(true);
    expect(await threads.getThread("t")).toEqual(threadRow("t", { metadata: '{"a":1}', updatedAt: 8.64e15 }));
  });

  it("pages in byte order", async () => {
    const threads = await subject.part("threads");
    for (const id of BYTE_ORDERED.toReversed()) await threads.ensureThread(threadRow(id));
    expect(await pagedIds(threads, { order: "id" })).toEqual(BYTE_ORDERED);
    expect(await pagedIds(threads, { order: "recent" })).toEqual(BYTE_ORDERED.toReversed());
  });

  it("lists by owner and by exclusive bounds on the time", async () => {
    const threads = await subject.part("threads");
    const rows = { a: ["ann", 100], b: ["anna", 9], c: ["ann", 10], d: [null, -3], e: ["ann", 11] } as const;
    for (const [id, [userId, updatedAt]] of Object.entries(rows)) {
      await threads.ensureThread(threadRow(id, { userId, updatedAt }));
    }
    expect(await pagedIds(threads, { order: "recent" })).toEqual(["a", "e", "c", "b", "d"]);
    expect(await pagedIds(threads, { order: "recent", userId: "ann" })).toEqual(["a", "e", "c"]);
    expect(await pagedIds(threads, { order: "id", userId: "ann" })).toEqual(["a", "c", "e"]);
    expect(await pagedIds(threads, { order: "recent", updatedAfter: 9, updatedBefore: 100 })).toEqual(["e", "c"]);
    expect(await pagedIds(threads, { order: "id", updatedAfter: -3, updatedBefore: 11 })).toEqual(["b", "c"]);
    await threads.updateThread("c", { updatedAt: 200 });
    expect(await pagedIds(threads, { order: "recent", userId: "ann" })).toEqual(["c", "a", "e"]);
  });

  it("deletes a thread with its rows, unless it has been used since", async () => {
    const threads = await subject.part("threads");
    for (const id of ["t", "t2"]) {
      await threads.addCheckpoint(id, checkpointRow("1"), { now: 5, userId: "ann" });
      await threads.addWrites(id, [writeRow("1")], { now: 5, create: false });
    }
    expect(await threads.deleteThread("t", { idleBefore: 5 })).toBe(false);
    expect(await threads.deleteThread("t", { idleBefore: 6 })).toBe(true);
    expect(await threads.deleteThread("t")).toBe(false);
    expect(await pagedIds(threads, { order: "recent", userId: "ann" })).toEqual(["t2"]);
    await threads.ensureThread(threadRow("t"));
    expect(await threads.outline("t")).toEqual({ checkpoints: [], writes: [] });
    expect((await threads.readCheckpoint("t2", ""))?.writes).toHaveLength(1);
  });
}
