import { expect, it, vi } from "vitest";
import type { JobContent, JobRow, JobStorage } from "../../storage/port/index.js";
import { AWKWARD, required, times } from "./samples.js";
import type { Subject } from "./subject.js";

const HOUR = 3_600_000;

function job(key: string, fields: Partial<JobContent> = {}): JobContent {
  return { kind: "extract", key, owner: "ann", payload: "{}", ...fields };
}

function claim(jobs: JobStorage, leaseMs = HOUR): Promise<JobRow | undefined> {
  return jobs.claim(["extract"], leaseMs);
}

export function jobTests(subject: Subject): void {
  it("hands out a due job of the right kind, once", async () => {
    const jobs = await subject.part("jobs");
    expect(await claim(jobs)).toBeUndefined();
    const content = job(AWKWARD, { owner: AWKWARD, payload: JSON.stringify({ z: "\0", a: 1 }) });
    await jobs.enqueue(job("later"), HOUR);
    await jobs.enqueue(job(AWKWARD, { kind: "other", owner: null }), 0);
    await jobs.enqueue(content, 0);
    const claimed = required(await claim(jobs));
    expect(claimed).toEqual({ ...content, id: expect.any(String), state: "running", attempts: 1, error: null });
    expect(await claim(jobs)).toBeUndefined();
    expect(await jobs.claim([], HOUR)).toBeUndefined();
    expect(await jobs.claim(["extract", "other"], HOUR)).toMatchObject({ kind: "other", owner: null });
    await jobs.complete(claimed);
    expect((await jobs.list()).map((row) => row.state).sort()).toEqual(["running", "waiting"]);
  });

  it("replaces a waiting or failed job, and leaves a running one alone", async () => {
    const jobs = await subject.part("jobs");
    await jobs.enqueue(job("k"), 0);
    await jobs.enqueue(job("k", { payload: "2" }), HOUR);
    expect(await claim(jobs)).toBeUndefined();
    await jobs.enqueue(job("k", { payload: "3" }), 0);
    await jobs.fail(required(await claim(jobs)), "auth");
    expect(await jobs.list()).toMatchObject([{ payload: "3", state: "failed", attempts: 1, error: "auth" }]);
    expect(await claim(jobs)).toBeUndefined();
    await jobs.enqueue(job("k", { payload: "4" }), 0);
    const running = required(await claim(jobs));
    await jobs.enqueue(job("k", { payload: "5" }), HOUR);
    expect((await jobs.list()).map((row) => row.payload).sort()).toEqual(["4", "5"]);
    await jobs.retry(running, "unavailable", 0);
    expect(await jobs.list()).toMatchObject([{ payload: "5", state: "waiting", attempts: 0, error: null }]);
  });

  it("retries after a delay, which expedite cuts short for one owner", async () => {
    const jobs = await subject.part("jobs");
    await jobs.enqueue(job("a"), 0);
    await jobs.enqueue(job("b", { owner: "bob" }), HOUR);
    await jobs.retry(required(await claim(jobs)), "unavailable", HOUR);
    expect(await claim(jobs)).toBeUndefined();
    expect(await jobs.list("ann")).toMatchObject([{ state: "waiting", attempts: 1, error: "unavailable" }]);
    await jobs.expedite("ann");
    expect([await claim(jobs), await claim(jobs)]).toMatchObject([{ key: "a", attempts: 2 }, undefined]);
    await jobs.expedite();
    expect(await claim(jobs)).toMatchObject({ key: "b" });
  });

  it("hands a job out again when its lease ends, and then ignores the first claim", async () => {
    const jobs = await subject.part("jobs");
    await jobs.enqueue(job("k"), 0);
    const lapsed = required(await claim(jobs, 20));
    const current = await vi.waitUntil(() => claim(jobs), { timeout: 20_000 });
    await jobs.fail(lapsed, "internal");
    await jobs.retry(lapsed, "internal", 0);
    await jobs.complete(lapsed);
    expect(await jobs.list()).toEqual([{ ...lapsed, attempts: 2 }]);
    await jobs.complete(current);
    expect(await jobs.list()).toEqual([]);
  });

  it("removes an owner's jobs in every state, for good", async () => {
    const jobs = await subject.part("jobs");
    for (const key of ["a", "b", "c"]) await jobs.enqueue(job(key), 0);
    await jobs.enqueue(job("d", { owner: "anna" }), HOUR);
    await jobs.fail(required(await claim(jobs)), "internal");
    const running = required(await claim(jobs));
    expect(await jobs.remove("ann")).toBe(3);
    await jobs.retry(running, "internal", 0);
    expect(await jobs.list()).toMatchObject([{ owner: "anna" }]);
  });

  it("keeps one job for a key, and one claim for a job, under races", async () => {
    const queues = (await subject.storages()).map((storage) => required(storage.jobs));
    const queue = (turn: number): JobStorage => required(queues[turn % 2]);
    await Promise.all(times(20, (i) => queue(i).enqueue(job(`${i % 5}`), 0)));
    const drain = async (jobs: JobStorage): Promise<string[]> => {
      const claimed = await claim(jobs);
      return claimed ? [claimed.key, ...(await drain(jobs))] : [];
    };
    expect((await Promise.all(times(6, (i) => drain(queue(i))))).flat().sort()).toEqual(times(5, String));
  });
}
