import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { chmodSync, chownSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createServer } from "node:tls";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { openMemory } from "../../src/open-memory.js";
import { testMemory } from "../support/memory.js";
import { PASSWORD, serverFolder, startPostgres, unprivileged } from "../support/postgres.js";

const folder = serverFolder();
afterAll(() => rmSync(folder, { recursive: true }));
const [key, cert, hba] = ["key.pem", "cert.pem", "hba.conf"].map((name) => join(folder, name));
const request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -addext subjectAltName=DNS:localhost";
execFileSync("openssl", [...request.split(" "), "-keyout", key, "-out", cert], { stdio: "ignore" });
chmodSync(key, 0o600);
if (unprivileged.uid) chownSync(key, unprivileged.uid, unprivileged.gid);

const refusal = (options) => openMemory(options).then(expect.unreachable, ({ code, message }) => `${code}: ${message}`);

test("a Postgres that wants TLS, with a private authority, says what to set at each step", async () => {
  writeFileSync(hba, "hostssl postgres all 127.0.0.1/32 password\n");
  const postgres = await startPostgres({ ssl: "on", ssl_key_file: key, ssl_cert_file: cert, hba_file: hba });
  onTestFinished(postgres.close);
  const plain = postgres.url.replace("127.0.0.1", "localhost");
  const trusted = `?sslmode=verify-full&sslrootcert=${cert}`;
  expect(await refusal({ url: plain })).toMatch(/^auth: .*sslmode=verify-full/);
  expect(await refusal({ url: `${plain}?sslmode=verify-full` })).toMatch(/^auth: .*sslrootcert=/);
  expect(await refusal({ url: plain.replace(PASSWORD, "wrong") + trusted })).toMatch(/^auth: .*password/);
  expect(await refusal({ url: plain.replace(/postgres$/, "template1") + trusted })).toMatch(/^auth: .*pg_hba/);
  const memory = await testMemory({ url: plain + trusted });
  await memory.store.put(["a"], "k", { n: 1 });
  expect((await memory.store.get(["a"], "k")).value).toEqual({ n: 1 });
  await memory.close();
});

test("rediss: sends a host name, and no address", async () => {
  const names: string[] = [];
  const SNICallback = (name, done) => done(null, void names.push(name));
  const server = createServer({ key: readFileSync(key), cert: readFileSync(cert), SNICallback }).listen(0, "127.0.0.1");
  onTestFinished(() => void server.close());
  await once(server, "listening");
  for (const host of ["localhost", "127.0.0.1"]) {
    const threads = { url: `rediss://${host}:${server.address().port}` };
    expect(await refusal({ url: ":memory:", threads })).toMatch(/^auth: .*NODE_EXTRA_CA_CERTS/);
  }
  expect(names).toEqual(["localhost"]);
});
