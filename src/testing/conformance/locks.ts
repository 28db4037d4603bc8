import { expect, it } from "vitest";
import { AWKWARD, required, times } from "./samples.js";
import type { Subject } from "./subject.js";

export function lockTests(subject: Subject): void {
  it("has one holder at a time, and is not re-entrant", async () => {
    const [one, other] = await subject.storages();
    const lock = required(await one.locks.tryAcquire(AWKWARD));
    expect(await one.locks.tryAcquire(AWKWARD)).toBeUndefined();
    expect(await other.locks.tryAcquire(AWKWARD)).toBeUndefined();
    expect(await other.locks.tryAcquire("another")).toBeDefined();
    await lock.release();
    expect(await other.locks.tryAcquire(AWKWARD)).toBeDefined();
  });

  it("goes to one of many who ask at once", async () => {
    const [one, other] = await subject.storages();
    const locks = await Promise.all(times(12, (i) => (i % 2 ? one : other).locks.tryAcquire("lock")));
    expect(locks.filter(Boolean)).toHaveLength(1);
  });

  it("leaves storage usable while many are held", async () => {
    const { locks, threads } = await subject.storage();
    const held = await Promise.all(times(100, (i) => locks.tryAcquire(`lock ${i}`)));
    expect(await threads.getThread("t")).toBeUndefined();
    await Promise.all(held.map((lock) => required(lock).release()));
  });

  if (subject.backend.capabilities.sharing === "process") return;
  it("is free once its holder has closed", async () => {
    const [one, other] = await subject.storages();
    await one.locks.tryAcquire("lock");
    await one.close();
    expect(await other.locks.tryAcquire("lock")).toBeDefined();
  });
}
