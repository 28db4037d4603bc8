import pg from "pg";

/** A pool that lists the statements sent on it. Each is one round trip. */
export function countingPool(url: string): { pool: pg.Pool; sent: string[] } {
  const pool = new pg.Pool({ connectionString: url });
  const sent: string[] = [];
  pool.on("connect", (client) => {
    client.query = new Proxy(client.query, {
      apply(query, self, values) {
        sent.push(values[0].text ?? values[0]);
        return Reflect.apply(query, self, values);
      },
    });
  });
  return { pool, sent };
}
