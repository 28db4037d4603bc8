// More seeds: SEEDS=100-600 npx vitest run test/checkpoint/simulation.test.ts
import { afterAll, expect, test } from "vitest";
import * as library from "../../src/index.js";
import { openStorage } from "../../src/storage/registry.js";
import { startPostgres } from "../support/postgres.js";
import { hasRedis, startRedis } from "../support/redis.js";
import { tempFile } from "../support/temp.js";
import { withReleasedPort } from "./simulation/released-port.js";
import { simulate } from "./simulation/simulate.js";

const postgres = await startPostgres({ fsync: "off" });
const redis = hasRedis() ? await startRedis() : undefined;
afterAll(() => Promise.all([postgres.close(), redis?.close()]));

function seeds(usual) {
  const [first, last] = (process.env.SEEDS ?? usual).split("-").map(Number);
  return Array.from({ length: last - first + 1 }, (_, index) => first + index);
}

function on(url, seed, { change = (storage) => storage, ...options } = {}) {
  return simulate({ library, seed, open: async () => change(await openStorage(url)), ...options });
}

test.each(seeds("1-6"))("SQLite keeps what it acknowledged, and nothing that it refused (seed %i)", async (seed) => {
  expect((await on(tempFile(), seed)).faults).toEqual([]);
});

test.each(seeds("7-9"))("Postgres does so (seed %i)", async (seed) => {
  expect((await on(postgres.newUrl(), seed)).faults).toEqual([]);
});

test.runIf(redis).each(seeds("10-12"))("Redis does so (seed %i)", async (seed) => {
  expect((await on(redis.newUrl(), seed)).faults).toEqual([]);
});

test.each(seeds("13-14"))("a back end without claimThread does so for one handle (seed %i)", async (seed) => {
  expect((await on(tempFile(), seed, { change: withReleasedPort, handles: 1 })).faults).toEqual([]);
});

test("a seed gives the same events again, on any back end", async () => {
  const { trace, outcomes } = await on(tempFile(), 15);
  expect(outcomes).toEqual(expect.arrayContaining(["run ok", "run conflict"]));
  // A back end that prefers batches is sent fewer saves, which would change the order of events.
  const unbatched = (storage) => {
    storage.threads.prefersBatches = false;
    return storage;
  };
  expect((await on(postgres.newUrl(), 15, { change: unbatched })).trace).toEqual(trace);
});

test("the oracle notices a back end that lets an overtaken run's writes through", async () => {
  const careless = (storage) => {
    const addWrites = storage.threads.addWrites.bind(storage.threads);
    storage.threads.addWrites = (id, rows, options) => addWrites(id, rows, { ...options, fence: undefined });
    return storage;
  };
  let faults = [];
  for (let seed = 1; seed <= 20 && faults.length === 0; seed++)
    ({ faults } = await on(tempFile(), seed, { change: careless }));
  expect(faults.join()).toMatch(/leaked|channels differ/);
});
