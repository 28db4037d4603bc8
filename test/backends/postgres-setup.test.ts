import { inspect } from "node:util";
import pg from "pg";
import { afterAll, expect, it, onTestFinished } from "vitest";
import { openMemory, runtimeOf } from "../../src/open-memory.js";
import { openStorage } from "../../src/storage/registry.js";
import { batch, itemRow, times } from "../../src/testing/conformance/samples.js";
import { echoGraph, say, texts, thread } from "../support/graphs.js";
import { testMemory } from "../support/memory.js";
import { PASSWORD, startPostgres } from "../support/postgres.js";
import { freePort } from "../support/server-process.js";

const postgres = await startPostgres();
afterAll(postgres.close);
const { url } = postgres;

/** Uses every table and the queue. */
async function exercise(memory, text = "héllo 北京 😀\0") {
  await memory.threads.withLock("t", () => echoGraph(memory.checkpointer).invoke(say(text), thread("t")));
  expect(texts(await memory.threads.messages("t")).at(-1)).toBe(`re: ${text}`);
  await memory.store.put(["é"], "k", { text });
  expect((await memory.store.search([], { query: "北京" }))[0].value).toEqual({ text });
  const { storage } = runtimeOf(memory);
  await storage.jobs.enqueue({ kind: "test", key: "é", owner: null, payload: "{}" }, 0);
  await storage.jobs.complete(await storage.jobs.claim(["test"], 60_000));
  await memory.threads.prune({ keepLast: 1 });
  expect(await storage.inspect({ check: true })).toMatchObject({ problems: [], warnings: [] });
}

function testPool(options: pg.PoolConfig) {
  const pool = new pg.Pool({ connectionString: url, ...options });
  onTestFinished(() => pool.end());
  return pool;
}

const refusal = (opening: Promise<unknown>) =>
  opening.then(
    () => expect.unreachable(),
    (error) => error,
  );
const tablesOf = (schema: string) => postgres.query("SELECT tablename FROM pg_tables WHERE schemaname = $1", [schema]);

it("migrates once when many start together", async () => {
  const memories = await Promise.all(times(8, () => testMemory({ url, schema: "together" })));
  const job = (i) => ({ kind: `kind ${i % 4}`, key: `${i}`, owner: null, payload: "{}" });
  await Promise.all(memories.map((memory, i) => runtimeOf(memory).storage.jobs.enqueue(job(i), 0)));
  expect(await runtimeOf(memories[0]).storage.jobs.list()).toHaveLength(8);
  expect(await postgres.query("SELECT version FROM together.mnemograph_format")).toEqual([{ version: 2 }]);
});

it.each([`a"; DROP SCHEMA public; --`, "It's $$ 100% $& a.b\\", "select", "Mixed Case", "我".repeat(21)])(
  "takes the schema name %s as a name",
  async (schema) => {
    await exercise(await testMemory({ url, schema }));
    expect(await tablesOf(schema)).toContainEqual({ tablename: "job" });
    expect(await tablesOf("public")).toEqual([]);
  },
);

it.each(["", "x".repeat(64), "pg_x", "$user", "a\0b", 5])("refuses the schema name %j", async (schema) => {
  await expect(openMemory({ url, schema })).rejects.toMatchObject({ code: "bad_request" });
});

it("keeps schemas apart, locks included", async () => {
  const [one, other] = await Promise.all([testMemory({ url }), testMemory({ url: postgres.newUrl() })]);
  await exercise(one);
  expect(await tablesOf("mnemograph")).toContainEqual({ tablename: "threads" });
  const look = () => other.threads.withLock("t", () => other.store.search([]), { timeoutMs: 0 });
  expect(await one.threads.withLock("t", look)).toEqual([]);
});

it("leaves someone else's schema, and a newer one, untouched", async () => {
  await postgres.query("CREATE SCHEMA theirs; CREATE TABLE theirs.threads (id int)");
  expect(await refusal(openMemory({ url, schema: "theirs" }))).toMatchObject({ code: "bad_request" });
  expect(await tablesOf("theirs")).toEqual([{ tablename: "threads" }]);

  await (await openMemory({ url, schema: "newer" })).close();
  await postgres.query("UPDATE newer.mnemograph_format SET version = 99");
  expect((await refusal(openMemory({ url, schema: "newer" }))).message).toMatch(/newer.*99.*Upgrade/);
  expect(await postgres.query("SELECT version FROM newer.mnemograph_format")).toEqual([{ version: 99 }]);
});

it("runs as a role that owns only its schema, and as one that may only use it", async () => {
  await postgres.query("CREATE ROLE keeper LOGIN PASSWORD 'k'; CREATE ROLE app LOGIN PASSWORD 'a'");
  const as = (login: string) => ({ url: url.replace(`postgres:${PASSWORD}`, login), schema: "granted" });
  expect(await refusal(openMemory(as("keeper:k")))).toMatchObject({ code: "auth", retryable: false });
  await postgres.query("CREATE SCHEMA granted AUTHORIZATION keeper");
  await testMemory(as("keeper:k"));
  await postgres.query(
    "GRANT USAGE ON SCHEMA granted TO app; GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA granted TO app",
  );
  await exercise(await testMemory(as("app:a")));
});

it("works in a SQL_ASCII database, and refuses one that cannot hold all text", async () => {
  const create = async (encoding: string) => {
    await postgres.query(`CREATE DATABASE "${encoding}" ENCODING ${encoding} LOCALE_PROVIDER libc TEMPLATE template0`);
    return { url: url.replace(/postgres$/, encoding) };
  };
  await exercise(await testMemory(await create("SQL_ASCII")));
  expect((await refusal(openMemory(await create("LATIN1")))).message).toMatch(/LATIN1.*UTF8/);
});

it("says what is wrong with an address, and never shows the password", async () => {
  const cases = [
    [url.replace(PASSWORD, `${PASSWORD}x`), "auth", false],
    [`${url}_missing`, "not_found", false],
    [`${url}?sslmode=verify-full`, "auth", false],
    [url.replace(`${postgres.port}`, `${await freePort()}`), "unavailable", true],
    [url.replace(`${postgres.port}`, "port"), "bad_request", false],
    [` ${url}`, "bad_request", false],
    [url.replace("postgres:", "mysql:"), "not_supported", false],
  ];
  for (const [address, code, retryable] of cases) {
    const error = await refusal(openMemory({ url: address }));
    expect(error).toMatchObject({ code, retryable });
    expect(inspect(error, { depth: 9, showHidden: true })).not.toContain(PASSWORD);
  }
});

it("keeps a refused row's content out of the error", async () => {
  const memory = await testMemory({ url, schema: "checked" });
  await postgres.query("ALTER TABLE checked.items ADD CHECK (length(value) < 5)");
  const error = await refusal(memory.store.put(["a"], "k", { text: "my diagnosis" }));
  expect(error.code).toBe("internal");
  expect(inspect(error, { depth: 9, showHidden: true })).not.toContain("diagnosis");
});

it("holds many locks on a pool of one connection, and leaves that pool open", async () => {
  // An application's own type parsers must not change what is read.
  const pool = testPool({ max: 1, types: { getTypeParser: () => () => "theirs" } });
  const memory = await openMemory({ pool, schema: "pooled" });
  const graph = echoGraph(memory.checkpointer);
  let [held, allHeld] = [0, () => {}];
  const together = new Promise<void>((resolve) => (allHeld = resolve));
  const run = (id: string) =>
    memory.threads.withLock(id, async () => {
      if (++held === 30) allHeld();
      await together;
      return graph.invoke(say(id), thread(id));
    });
  expect(await Promise.all(times(30, (i) => run(`thread ${i}`)))).toHaveLength(30);
  await exercise(memory);
  await memory.close();
  expect((await pool.query("SELECT 1")).rowCount).toBe(1);
  expect(pool.listenerCount("error")).toBe(0);
});

it("renews a lock while the application occupies its whole pool", async () => {
  const pool = testPool({ max: 1 });
  const memory = await testMemory({ url: "postgres:", pool, schema: "occupied" });
  const seenAt = async () => (await postgres.query("SELECT seen_at FROM occupied.locks"))[0].seen_at.getTime();
  await memory.threads.withLock("t", async () => {
    const client = await pool.connect();
    await expect.poll(seenAt, { timeout: 30_000 }).toBeGreaterThan(await seenAt());
    client.release();
  });
});

it("refuses a pool that is not one, or that comes with another URL", async () => {
  for (const options of [{ pool: {} }, { pool: new pg.Client(url) }, { pool: testPool({}), url: ":memory:" }]) {
    expect(await refusal(openMemory(options))).toMatchObject({ code: "bad_request" });
  }
});

it("frees the lock of a holder that is connected but silent, once its lease ends", async () => {
  const memory = await testMemory({ url, schema: "silent" });
  const silentFor = (seconds: number) =>
    postgres.query(
      `UPDATE silent.locks SET seen_at = now() - $1 * interval '1 s',
         pid = (SELECT pid FROM pg_stat_activity WHERE backend_type = 'checkpointer')`,
      [seconds],
    );
  // Silence counts from the server's start, which here is moved a day back.
  await postgres.query(`
    CREATE FUNCTION silent.pg_postmaster_start_time() RETURNS timestamptz RETURN now() - interval '1 day';
    ALTER FUNCTION silent.is_abandoned SET search_path = silent, pg_catalog;
    INSERT INTO silent.locks VALUES ('thread:t', gen_random_uuid(), 0, now())`);
  const take = () => memory.threads.withLock("t", () => "taken", { timeoutMs: 0 });
  await silentFor(5);
  await expect(take()).rejects.toMatchObject({ code: "conflict" });
  await silentFor(21);
  expect(await take()).toBe("taken");
});

it("holds its guards where transactions are repeatable read by default", async () => {
  const pool = testPool({ options: "-c default_transaction_isolation=repeatable\\ read" });
  const storage = await openStorage("postgres:", { pool, schema: "isolated" });
  onTestFinished(() => storage.close());
  await storage.items.write(batch({ puts: [itemRow("a.", "first")] }));
  for (const namespace of ["a.", "new."]) {
    const create = batch({ guards: [{ namespace, key: "k", expected: null }], puts: [itemRow(namespace, "k")] });
    expect((await Promise.all(times(10, () => storage.items.write(create)))).filter(Boolean)).toHaveLength(1);
  }
});

it("refuses strict durability where commits do not wait for the disk", async () => {
  const pool = testPool({ options: "-c synchronous_commit=off" });
  expect((await refusal(openMemory({ pool, durability: "strict" }))).message).toMatch(/synchronous_commit off/);
  await testMemory({ url, durability: "strict" });
});

it("reads a page of a huge namespace among small ones without reading the rest, analysed or not", async () => {
  const pool = testPool({ max: 1 });
  const storage = await openStorage("postgres:", { pool, schema: "skewed" });
  onTestFinished(() => storage.close());
  await pool.query(`
    INSERT INTO skewed.scopes (version, namespace) SELECT 1, n || '.' FROM generate_series(1, 2000) n;
    INSERT INTO skewed.items (scope, version, created_at, updated_at, key, value, digest)
      SELECT greatest(1, n - 20000), n, 1, 1, n, '{}', 'd' FROM generate_series(1, 22000) n`);
  const rowsRead = async () => {
    await pool.query("SELECT pg_stat_force_next_flush()");
    const read =
      "SELECT seq_tup_read + idx_tup_fetch AS n FROM pg_stat_user_tables WHERE relid = 'skewed.items'::regclass";
    return Number((await pool.query(read)).rows[0].n);
  };
  const { items } = storage;
  const reads = [
    () => items.list({ prefix: "", limit: 10 }),
    () => items.list({ prefix: "1.", after: { namespace: "1.", id: 9_000 }, limit: 10 }),
    () => items.list({ prefix: "1.", descending: true, limit: 10 }),
    () => items.list({ prefix: "1.", keyPrefix: "1999", limit: 10 }),
    () => items.changes(1, 9_000, 10),
    () => items.get(times(10, (i) => ({ namespace: "1.", key: `${9_000 + i}` }))),
    () => items.missingVectors({ model: "m", prefix: "1.", afterId: 0, limit: 10 }),
  ];
  for (const preparation of ["SELECT 1", "ANALYZE skewed.items, skewed.scopes"]) {
    await pool.query(preparation);
    for (const read of reads) {
      const before = await rowsRead();
      expect(await read()).toHaveLength(10);
      expect((await rowsRead()) - before, String(read)).toBeLessThan(200);
    }
  }
});
