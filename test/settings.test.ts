import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, describe, expect, test, vi } from "vitest";
import { readConfig } from "../src/cli/config/read.js";
import { loadDotEnv } from "../src/cli/dot-env.js";
import { expandHome } from "../src/support/home-path.js";
import { testMemory } from "./support/memory.js";
import { tempDir } from "./support/temp.js";

/** Written here with § for $, so that no line reads as a template literal. */
const dollars = (text) => text.replaceAll("§", "$");

function fileOf(text, encoding = "utf8") {
  const path = join(tempDir(), "settings");
  writeFileSync(path, dollars(text), encoding as BufferEncoding);
  return path;
}

afterEach(() => vi.unstubAllEnvs());

describe("variables in the YAML file", () => {
  const env = { KEY: "real", EMPTY: "" };
  const read = (settings) => readConfig(fileOf(JSON.stringify(settings)), env);

  test.each([
    ["§KEY", "real"],
    ["Bearer §KEY", "Bearer real"],
    ["postgres://ann:§KEY@db", "postgres://ann:real@db"],
    ["§{KEY:?required} §{KEY?}", "real real"],
    ["§{UNSET-a}§{EMPTY-b}§{EMPTY:-c}§{UNSET:=d}", "acd"],
    ["§{KEY:+a}§{EMPTY:+b}§{EMPTY+c}", "ac"],
    ["§{UNSET:-§{KEY}}", "real"],
    ["§§KEY", "§KEY"],
    ["pa§§WORD pa§SWORD §Xk29dkLs0 §2b§10§abc §constructor", "pa§§WORD pa§SWORD §Xk29dkLs0 §2b§10§abc §constructor"],
  ])("%s is %s", (host, expected) => expect(read({ host }).host).toBe(dollars(expected)));

  test.each([
    ["§API_KEY", "API_KEY is not set"],
    ["Bearer §TOKEN", "TOKEN is not set"],
    ["§{EMPTY:?private}", "EMPTY is not set"],
    ...["§{env:private}", "§{{ secrets.private }}", "§{private", "§(cat private)", "%private%", "§env:private"].map(
      (form) => [form, "this form of variable is not supported"],
    ),
  ])("%s is refused", (key, cause) => {
    expect(() => read({ keys: [{ key }] })).toThrow(new RegExp(`keys\\[0\\].key: .*${cause}`));
    expect(() => read({ keys: [{ key }] })).not.toThrow("private");
  });

  test("prose and shell scripts keep their own dollar signs", () => {
    const [systemPrompt, script] = ["Quote §USD, §KEY and §{a.b}.", "exec tool §KEY §{PWD%/*} §{X:?}"];
    const config = read({ agent: { systemPrompt }, mcpServers: { a: { command: "sh", args: ["-c", script] } } });
    expect([config.agent.systemPrompt, config.mcpServers.a.args[1]]).toEqual([systemPrompt, script].map(dollars));
  });
});

describe(".env", () => {
  function load(text, env = {}, encoding?) {
    const warnings = [];
    loadDotEnv(fileOf(text, encoding), env, (message) => warnings.push(message));
    return { env, warnings: warnings.join("\n") };
  }

  test.each([
    ["URL= ", ""],
    ["// a note", ""],
    ["[memory]", "line 1 is not of the form"],
    ["DEBUG", "line 1 is not of the form"],
    ['TITLE="open', "line 1 has a quote that is not closed"],
    ["OPENAI_API_KEY=§{UNSET}", "UNSET is not set"],
  ])("the line after %j is read", (first, warning) => {
    const { env, warnings } = load(`${first}\nMNEMOGRAPH_DB="team.db"\n`);
    expect(env).toEqual({ MNEMOGRAPH_DB: "team.db" });
    expect(warnings).toMatch(warning || /^$/);
  });

  test.each(["§§MONEY12", "x§§{y", "ab§defgh@jk", "§2b§10§OMZ69gxx"])("the password %s stays as it is", (password) => {
    expect(load(`DB_PASSWORD=${password}`)).toEqual({ env: { DB_PASSWORD: dollars(password) }, warnings: "" });
  });

  test("quotes, comments, variables and the forms of other shells are read, also in UTF-16", () => {
    const text = `\ufeffexport A = one # note\r\nset B="§{A}\\n#2"\r\n§env:C='§{A}'\r\nD: "x\r\ny=="\r\nE=file\r\nF="C:\\new"\r\nG=Hi §{name}`;
    expect(load(text, { E: "shell" }, "utf16le")).toEqual({
      env: {
        A: "one",
        B: "one\n#2",
        C: dollars("§{A}"),
        D: "x\ny==",
        E: "shell",
        F: "C:\\new",
        G: dollars("Hi §{name}"),
      },
      warnings: "",
    });
    expect(load("A=one#two")).toEqual({ env: { A: "one" }, warnings: expect.stringContaining("ends at its #") });
  });

  test.each([" private", '="private', "=“private”", "=§{UNSET:?private}"])(
    "MNEMOGRAPH_API_KEY%s is refused",
    (rest) => {
      expect(() => load(`MNEMOGRAPH_API_KEY${rest}`)).toThrow("line 1, MNEMOGRAPH_API_KEY");
      expect(() => load(`MNEMOGRAPH_API_KEY${rest}`)).not.toThrow("private");
    },
  );
});

test("~ is the home folder", async () => {
  const home = tempDir();
  vi.stubEnv("HOME", home);
  await testMemory({ url: "sqlite:~/data/memory.db" });
  expect(existsSync(join(home, "data/memory.db"))).toBe(true);
  expect(readConfig(fileOf("graphs:\n  a: ~/a.js:graph")).graphs.a).toBe(join(home, "a.js:graph"));
  expect(["$HOME/a", "~backup.db", "a/~/b"].map(expandHome)).toEqual([join(home, "a"), "~backup.db", "a/~/b"]);
  expect(() => expandHome("~ann/a.db")).toThrow("~ann");
});

test("an export is restored from UTF-16 in pieces of any size, without the facts that lost their text", async () => {
  const memory = await testMemory();
  for (const text of ["Zoë keeps 🐝", "Lost"]) await memory.user("ann").facts.add({ text });
  let text = "\ufeff";
  for await (const line of memory.user("ann").export())
    text += line.replace('"text":"Lost",', "").replace("\n", "\r\n");
  const wide = Buffer.from(text, "utf16le");
  for (const [user, source] of Object.entries({
    a: Array.from(wide, (byte) => Uint8Array.of(byte)),
    b: wide.swap16(),
  })) {
    expect(await memory.user(user).import(source)).toMatchObject({ facts: 1, skipped: 1 });
    expect(await memory.user(user).facts.list()).toMatchObject([{ text: "Zoë keeps 🐝" }]);
  }
});
