import type { JobContent, JobRow, JobStorage } from "../port/index.js";
import type { Connection } from "./connection.js";
import type { Presence } from "./presence.js";

const JOB = "CAST(id AS TEXT) AS id, kind, key, owner, payload, state, attempts, error";
const STILL_CLAIMED = "id = @id AND attempts = @attempts AND state = 'running'";
const OF_KINDS = "kind IN (SELECT value FROM json_each(?))";

export class SqliteJobs implements JobStorage {
  constructor(
    private readonly sql: Connection,
    private readonly presence: Presence,
  ) {}

  enqueue(job: JobContent, delayMs: number): Promise<void> {
    return this.sql.write(() => {
      this.sql.run("DELETE FROM jobs WHERE kind = ? AND key = ? AND state != 'running'", job.kind, job.key);
      this.sql.run(
        `INSERT INTO jobs (kind, key, owner, payload, state, due_at, attempts)
         VALUES (@kind, @key, @owner, @payload, 'waiting', @dueAt, 0)`,
        { ...job, dueAt: after(delayMs) },
      );
    });
  }

  claim(kinds: string[], leaseMs: number): Promise<JobRow | undefined> {
    const { sql, presence } = this;
    return sql.write(() => {
      // The job of a dead or frozen process need not wait for its lease to end.
      for (const { holder } of sql.all<{ holder: string }>(
        "SELECT DISTINCT holder FROM jobs WHERE state = 'running'",
      )) {
        if (!presence.isAwake(holder))
          sql.run("UPDATE jobs SET due_at = 0 WHERE state = 'running' AND holder = ?", holder);
      }
      const due = sql.get<{ id: number }>(
        `SELECT id FROM jobs WHERE state != 'failed' AND due_at <= ? AND ${OF_KINDS} ORDER BY due_at, id LIMIT 1`,
        Date.now(),
        JSON.stringify(kinds),
      );
      if (!due) return undefined;
      presence.announce();
      return sql.get<JobRow>(
        `UPDATE jobs SET state = 'running', attempts = attempts + 1, due_at = ?, holder = ? WHERE id = ? RETURNING ${JOB}`,
        after(leaseMs),
        presence.holder,
        due.id,
      );
    });
  }

  async complete(job: JobRow): Promise<void> {
    await this.sql.write(() => this.sql.run(`DELETE FROM jobs WHERE ${STILL_CLAIMED}`, job));
  }

  retry(job: JobRow, error: string, delayMs: number): Promise<void> {
    return this.#settle(job, { state: "waiting", error, dueAt: after(delayMs) });
  }

  fail(job: JobRow, error: string): Promise<void> {
    return this.#settle(job, { state: "failed", error, dueAt: Date.now() });
  }

  #settle(job: JobRow, outcome: { state: JobRow["state"]; error: string; dueAt: number }): Promise<void> {
    return this.sql.write(() => {
      const replaced = this.sql.get("SELECT 1 FROM jobs WHERE kind = @kind AND key = @key AND state = 'waiting'", job);
      const change = replaced ? "DELETE FROM jobs" : "UPDATE jobs SET state = @state, error = @error, due_at = @dueAt";
      this.sql.run(`${change} WHERE ${STILL_CLAIMED}`, { ...job, ...outcome });
    });
  }

  async expedite(owner?: string): Promise<void> {
    await this.sql.write(() =>
      this.sql.run("UPDATE jobs SET due_at = 0 WHERE state = 'waiting' AND (@owner IS NULL OR owner = @owner)", {
        owner,
      }),
    );
  }

  list(owner?: string): Promise<JobRow[]> {
    return this.sql.attempt(() =>
      this.sql.all<JobRow>(`SELECT ${JOB} FROM jobs WHERE @owner IS NULL OR owner = @owner ORDER BY jobs.id`, {
        owner,
      }),
    );
  }

  remove(owner: string): Promise<number> {
    return this.sql.write(() => this.sql.run("DELETE FROM jobs WHERE owner = ?", owner).changes);
  }
}

function after(delayMs: number): number {
  return Date.now() + Math.round(delayMs);
}
