import { PGlite } from "@electric-sql/pglite";
import { vector } from "@electric-sql/pglite-pgvector";
import { PGLiteSocketServer } from "@electric-sql/pglite-socket";
import { freePort } from "./server-process.js";

/** Postgres with the real pgvector, available but not yet created. All connections share its one session. */
export async function startPglite() {
  const db = await PGlite.create({ extensions: { vector } });
  const port = await freePort();
  const server = new PGLiteSocketServer({ db, port, host: "127.0.0.1", maxConnections: 100 });
  await server.start();
  let schemas = 0;
  const url = `postgres://postgres@127.0.0.1:${port}/postgres`;
  return {
    url,
    newUrl: () => `${url}?schema=test_${++schemas}`,
    query: async (text: string) => (await db.query<Record<string, unknown>>(text)).rows,
    async close() {
      await server.stop();
      await db.close();
    },
  };
}
