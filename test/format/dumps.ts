// What a server holds, as a text file and back.
import { execFileSync } from "node:child_process";

/** The fixtures' schema and key prefix. Each load puts another name in its place. */
export const SCHEMA = "fixture_home";
let loads = 0;

export function dumpPostgres(pgDump, url) {
  const flags = ["--inserts", "--no-owner", "--no-privileges", "--schema", SCHEMA, url];
  // Lines that start with a backslash are for psql alone.
  return execFileSync(pgDump, flags, { encoding: "utf8" }).replace(/^(--|\\(un)?restrict).*\n|^\n/gm, "");
}

/** Returns the options that open it. */
export async function loadPostgres(postgres, dump) {
  const schema = `loaded_${++loads}`;
  await postgres.query(dump.replaceAll(SCHEMA, schema));
  return { url: postgres.url, schema };
}

/** A JSON list of the commands that make every key again. */
export async function dumpRedis({ call }) {
  const commands = [];
  for (const key of (await call("KEYS", "*")).sort()) {
    const type = await call("TYPE", key);
    if (type === "string") commands.push(["SET", key, await call("GET", key)]);
    else if (type === "hash") {
      for (const field of await call("HKEYS", key)) commands.push(["HSET", key, field, await call("HGET", key, field)]);
    } else {
      for (const member of await call("ZRANGE", key, 0, -1))
        commands.push(["ZADD", key, String(await call("ZSCORE", key, member)).replace("Infinity", "inf"), member]);
    }
  }
  return `[\n${commands.map((command) => JSON.stringify(command)).join(",\n")}\n]\n`;
}

export async function loadRedis(redis, dump) {
  const prefix = `loaded_${++loads}`;
  const replay = "for _, command in ipairs(cjson.decode(ARGV[1])) do redis.call(unpack(command)) end";
  await redis.call("EVAL", replay, 0, dump.replaceAll(SCHEMA, prefix));
  return { url: ":memory:", threads: { url: redis.url, keyPrefix: `${prefix}:` } };
}
