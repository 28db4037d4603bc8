// Many users, long histories and round trips, beside the release.
// Usage: tsx bench/scale.ts [pages] [blocks] [cold] [trips] [turns] [--only current] [--data folder] [--postgres url]
// With --data and --postgres, data sets are kept for the next run; --prepare only makes them.
import { copyFileSync, existsSync, mkdirSync, mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { startPostgres } from "../test/support/postgres.js";
import type { Probes } from "./scale/probes.js";
import { BUILDS, type Build, buildEntry } from "./support/builds.js";
import { inNewProcess, machine, median, rounded, scratchFolder } from "./support/measure.js";

const { values: options, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    only: { type: "string" },
    data: { type: "string" },
    postgres: { type: "string" },
    prepare: { type: "boolean" },
  },
});
const scratch = scratchFolder();
const data = options.data ?? join(scratch, "data");
mkdirSync(data, { recursive: true });
const builds = BUILDS.filter((build) => build === (options.only ?? build));
const scripts = new Map(BUILDS.map((build) => [build, buildEntry(build, scratch, "bench/scale/probes.ts")]));
let server: Awaited<ReturnType<typeof startPostgres>> | undefined;

type Filler = "addUsers" | "addMessages";
type Row = Record<string, number | string>;

function probe<N extends keyof Probes>(build: Build, name: N, url: string, count = 0): Awaited<ReturnType<Probes[N]>> {
  return inNewProcess(scripts.get(build) as string, name, url, String(count));
}

function filled(build: Build, name: string, url: string, filler: Filler, count: number): string {
  const done = join(data, `${name}.done`);
  if (!existsSync(done)) probe(build, filler, url, count);
  writeFileSync(done, "");
  return url;
}

/** Written by the release, and migrated by today's source. A copy, since some probes change it. */
function onSqlite(build: Build, filler: Filler, count: number): string {
  const name = `${filler}-${count}.db`;
  const opened = join(scratch, `${build}-${name}`);
  if (!existsSync(opened)) {
    copyFileSync(filled("release", name, join(data, name), filler, count), opened);
    probe(build, "open", opened);
  }
  const copy = join(mkdtempSync(join(scratch, "copy-")), "memory.db");
  // Flushed, or the first checkpoint would wait for the whole copy to reach the disk.
  writeFileSync(copy, readFileSync(opened), { flush: true });
  return copy;
}

async function onPostgres(build: Build, messages: number): Promise<string> {
  if (!options.postgres) server ??= await startPostgres();
  const url = new URL(options.postgres ?? (server?.url as string));
  const schema = `bench_${build}_${messages}`;
  url.searchParams.set("schema", schema);
  return filled(build, schema, url.href, "addMessages", messages);
}

const SECTIONS: Record<string, { title: string; measure(build: Build): Promise<Row> }> = {
  pages: {
    title: "A page of 50, on SQLite (ms)",
    async measure(build) {
      const row: Row = {};
      for (const users of [2000, 20_000]) {
        const times = probe(build, "pages", onSqlite(build, "addUsers", users));
        for (const [kind, ms] of Object.entries(times)) row[`${kind}, ${users} users`] = rounded(ms);
      }
      return row;
    },
  },
  blocks: {
    title: "Longest block of the event loop / whole time, on SQLite (ms)",
    async measure(build) {
      const row: Row = {};
      const erasures = build === "release" ? (["erase"] as const) : (["erase", "eraseWithoutRewrite"] as const);
      const cases = [
        ["2000 users", "addUsers", 2000, erasures],
        ["20000 users", "addUsers", 20_000, [...erasures, "forget", "sweep", "searchOne", "searchEveryone"]],
        ["100000 messages", "addMessages", 100_000, [...erasures, "forget", "searchOne"]],
      ] as const;
      for (const [size, filler, count, names] of cases) {
        for (const name of names) {
          const { block, took } = probe(build, name, onSqlite(build, filler, count));
          row[`${name}, ${size}`] = `${Math.round(block)} / ${Math.round(took)}`;
        }
      }
      return row;
    },
  },
  cold: {
    title: "First context in a new process, on Postgres (ms, median of 5)",
    async measure(build) {
      const row: Row = {};
      for (const messages of [10_000, 100_000]) {
        const url = await onPostgres(build, messages);
        row[`${messages} messages`] = rounded(
          median(Array.from({ length: 5 }, () => probe(build, "firstContext", url))),
        );
      }
      return row;
    },
  },
  trips: {
    title: "Round trips in an agent turn with a user, on Postgres",
    measure: async (build) => ({
      "new user with 30 facts": probe(build, "trips", await onPostgres(build, 0)),
      "after 10000 messages": probe(build, "trips", await onPostgres(build, 10_000)),
    }),
  },
  turns: {
    title: "An agent turn in one thread, on SQLite (ms)",
    async measure(build) {
      const { early, late } = probe(build, "turns", onSqlite(build, "addMessages", 0), 2000);
      return { "turn 50": rounded(early), "turn 2000": rounded(late), ratio: rounded(late / early) };
    },
  },
};

async function prepare(build: Build): Promise<void> {
  for (const users of [2000, 20_000]) onSqlite(build, "addUsers", users);
  onSqlite(build, "addMessages", 100_000);
  for (const messages of [0, 10_000, 100_000]) await onPostgres(build, messages);
}

async function report(): Promise<void> {
  console.log(machine());
  for (const [name, { title, measure }] of Object.entries(SECTIONS)) {
    if (positionals.length > 0 && !positionals.includes(name)) continue;
    const table: Record<string, Row> = {};
    for (const build of builds) {
      for (const [figure, value] of Object.entries(await measure(build)))
        table[figure] = { ...table[figure], [build]: value };
    }
    console.log(`\n${title}`);
    console.table(table);
  }
}

try {
  if (options.prepare) for (const build of builds) await prepare(build);
  else await report();
} finally {
  await server?.close();
}
