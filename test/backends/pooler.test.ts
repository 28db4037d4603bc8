import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describeBackend } from "mnemograph/testing";
import { afterAll, it } from "vitest";
import { PASSWORD, serverFolder, startPostgres, unprivileged } from "../support/postgres.js";
import { freePort, installed, serverProcess } from "../support/server-process.js";

if (installed("pgbouncer")) {
  const postgres = await startPostgres();
  const [folder, port] = [serverFolder(), await freePort()];
  // Two server connections, taken in turn and wiped after each transaction: nothing can rely on a session.
  const settings = `
[databases]
postgres = host=127.0.0.1 port=${postgres.port}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = plain
auth_file = users.txt
pool_mode = transaction
default_pool_size = 2
server_round_robin = 1
server_reset_query_always = 1`;
  writeFileSync(join(folder, "pgbouncer.ini"), settings, { mode: 0o644 });
  writeFileSync(join(folder, "users.txt"), `"postgres" "${PASSWORD}"`, { mode: 0o644 });
  const end = await serverProcess("pgbouncer", ["pgbouncer.ini"], /process up/, { ...unprivileged, cwd: folder });
  afterAll(async () => {
    await Promise.all([end("SIGKILL"), postgres.close()]);
    rmSync(folder, { recursive: true, force: true });
  });
  await describeBackend({
    name: "Postgres behind a transaction pooler",
    capabilities: { items: true, durable: true, sharing: "network", vectorSearch: false },
    create: () => postgres.newUrl().replace(`:${postgres.port}/`, `:${port}/`),
  });
} else it.skip("A transaction pooler needs pgbouncer on the PATH");
