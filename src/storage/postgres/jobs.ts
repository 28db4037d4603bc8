import { createHash, randomUUID } from "node:crypto";
import { GRACE_MS } from "../network/leases.js";
import type { HeldLock, JobContent, JobRow, JobStorage, LockStorage } from "../port/index.js";
import { fetchStatement, STAND_IN } from "./boss.js";
import type { Connection } from "./connection.js";

const JOB = `id, name AS kind, data ->> 'key' AS key, data ->> 'owner' AS owner, data ->> 'payload' AS payload,
  CASE state WHEN 'active' THEN 'running' WHEN 'failed' THEN 'failed' ELSE 'waiting' END AS state,
  retry_count + (started_on IS NOT NULL)::int AS attempts, output ->> 'code' AS error`;
const WAITING = "state < 'active'";
const STILL_CLAIMED = "name = $1 AND id = $2 AND retry_count = $3 - 1 AND state = 'active'";
const OF_OWNER = "($1::text IS NULL OR data ->> 'owner' = $1)";
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/**
 * One pg-boss queue for each kind. pg-boss fetches; what it lacks is SQL on its table:
 * replacing a waiting job in one statement, settling only one's own claim, and finding jobs by owner.
 */
export class PostgresJobs implements JobStorage {
  readonly #table: string;
  #fetch: string | undefined;
  /** A claim holds a lock, so that the job of a dead worker need not wait for its lease to end. */
  readonly #claims = new Map<string, { lock: HeldLock | undefined; expiry: NodeJS.Timeout }>();

  constructor(
    private readonly sql: Connection,
    private readonly locks: LockStorage,
  ) {
    this.#table = `${sql.schema}.job`;
  }

  async enqueue(job: JobContent, delayMs: number): Promise<void> {
    await this.sql.query(`SELECT ${this.sql.schema}.enqueue_job($1)`, [jobArgument(this.sql, job, delayMs)]);
  }

  async claim(kinds: string[], leaseMs: number): Promise<JobRow | undefined> {
    for (const kind of await this.#dueKinds(kinds)) {
      this.#fetch ??= (await fetchStatement()).split(STAND_IN).join(this.sql.schema);
      const [fetched] = await this.sql.query<{ id: string; retryCount: number }>(this.#fetch, [kind, 1]);
      if (!fetched) continue;
      const name = claimName(fetched.id, fetched.retryCount + 1);
      const lock = await this.locks.tryAcquire(name);
      const expiry = setTimeout(() => this.#endClaim(name), Math.min(leaseMs, LONGEST_TIMER_MS)).unref();
      this.#claims.set(name, { lock, expiry });
      let job: JobRow | undefined;
      try {
        const lease = `UPDATE ${this.#table} SET expire_in = $4 WHERE ${STILL_CLAIMED} RETURNING ${JOB}`;
        [job] = await this.sql.query<JobRow>(lease, [kind, fetched.id, fetched.retryCount + 1, interval(leaseMs)]);
      } finally {
        if (!job) await this.#endClaim(name);
      }
      if (job) return job;
    }
    return undefined;
  }

  complete({ kind, id, attempts }: JobRow): Promise<void> {
    return this.sql
      .query(`DELETE FROM ${this.#table} WHERE ${STILL_CLAIMED}`, [kind, id, attempts])
      .then(() => {})
      .finally(() => this.#endClaim(claimName(id, attempts)));
  }

  retry(job: JobRow, error: string, delayMs: number): Promise<void> {
    return this.#settle(job, "retry", error, delayMs);
  }

  fail(job: JobRow, error: string): Promise<void> {
    return this.#settle(job, "failed", error, 0);
  }

  async expedite(owner?: string): Promise<void> {
    await this.sql.query(`UPDATE ${this.#table} SET start_after = 'epoch' WHERE ${WAITING} AND ${OF_OWNER}`, [owner]);
  }

  list(owner?: string): Promise<JobRow[]> {
    return this.sql.query(`SELECT ${JOB} FROM ${this.#table} WHERE ${OF_OWNER} ORDER BY created_on, id`, [owner]);
  }

  async remove(owner: string): Promise<number> {
    return (await this.sql.query(`DELETE FROM ${this.#table} WHERE data ->> 'owner' = $1 RETURNING id`, [owner]))
      .length;
  }

  /** Longest overdue first. On the way, returns to the queue each job whose lease ended or whose worker died. */
  async #dueKinds(kinds: string[]): Promise<string[]> {
    const { schema } = this.sql;
    const found = await this.sql.query<JobRow & { due: boolean }>(
      `SELECT ${JOB}, state <> 'active' AS due FROM (
         SELECT j.* FROM unnest($1::text[]) kind, LATERAL (
           SELECT * FROM ${this.#table} WHERE name = kind AND ${WAITING} AND start_after < now() ORDER BY start_after LIMIT 1) j
         UNION ALL
         SELECT * FROM ${this.#table} WHERE name = ANY ($1) AND state = 'active' AND (
           started_on + expire_in < now() OR started_on < now() - interval '${GRACE_MS} ms' AND NOT EXISTS (
             SELECT FROM ${schema}.locks l WHERE l.name = 'job:' || id || ':' || retry_count + 1 AND NOT ${schema}.is_abandoned(l)))
       ) j ORDER BY start_after`,
      [kinds],
    );
    for (const job of found) if (!job.due) await this.#settle(job, "retry", job.error, 0);
    return [...new Set(found.map((job) => job.kind))];
  }

  async #settle(job: JobRow, state: "retry" | "failed", code: string | null, delayMs: number): Promise<void> {
    const claim = [job.kind, job.id, job.attempts];
    const singletonKey = identify(job);
    const replaced = `EXISTS (SELECT FROM ${this.#table} WHERE singleton_key = $4 AND ${WAITING})`;
    const change = "state = $4, output = $5, start_after = now() + $6::interval, expire_in = DEFAULT";
    try {
      await this.sql.transaction(async (query) => {
        await query(`DELETE FROM ${this.#table} WHERE ${STILL_CLAIMED} AND ${replaced}`, [...claim, singletonKey]);
        const outcome = [state, { code }, interval(delayMs)];
        await query(`UPDATE ${this.#table} SET ${change} WHERE ${STILL_CLAIMED}`, [...claim, ...outcome]);
      }, singletonKey);
    } finally {
      await this.#endClaim(claimName(job.id, job.attempts));
    }
  }

  async #endClaim(name: string): Promise<void> {
    const claim = this.#claims.get(name);
    this.#claims.delete(name);
    clearTimeout(claim?.expiry);
    await claim?.lock?.release();
  }
}

/** A job as `enqueue_job` takes it. Its lock is the one that `Connection.transaction` takes for the same key. */
export function jobArgument(
  { schema }: Connection,
  { kind, key, owner, payload }: JobContent,
  delayMs: number,
): string {
  const singletonKey = identify({ kind, key });
  const names = { id: randomUUID(), kind, singletonKey, lock: schema + singletonKey };
  return JSON.stringify({ ...names, data: { key, owner, payload }, delay: interval(delayMs) });
}

function claimName(id: string, attempts: number): string {
  return `job:${id}:${attempts}`;
}

/** A hash, since a key may be longer than an index entry. */
function identify({ kind, key }: Pick<JobContent, "kind" | "key">): string {
  return createHash("sha256").update(`${kind}\0${key}`).digest("base64url");
}

/** A millisecond short, because pg-boss takes a job as due only after its time. */
function interval(ms: number): string {
  return `${Math.round(ms) - 1} ms`;
}
