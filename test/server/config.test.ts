import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readConfig } from "../../src/cli/config/read.js";
import { tempDir } from "../support/temp.js";

/** Written here with % for $, so that no line reads as a template literal. */
function read(content, env = {}) {
  const path = join(tempDir(), "server.yaml");
  writeFileSync(path, typeof content === "string" ? content.replaceAll("%", "$") : content);
  return readConfig(path, env);
}

test("an empty file gives the defaults", () => {
  for (const content of ["", "# nothing\n", "keys:\nmodels:\n"]) expect(read(content)).toEqual(readConfig(undefined));
  expect(readConfig(undefined)).toMatchObject({
    collections: { default: { inject: true } },
    limits: { uploadBytes: 100 * 2 ** 20 },
  });
});

test("variables fill values, and cannot add keys", () => {
  const content =
    "port: %{PORT}\nkeys:\n  - key: %{KEY}\nagent:\n  systemPrompt: '%{A} %{B:-b} %%{C} %5'\ncollections:\n  docs:\n";
  expect(read(content, { PORT: "81", KEY: "0123456789012345", A: "a\nhost: other" })).toMatchObject({
    port: 81,
    keys: [{ key: "0123456789012345", tenant: "default", access: "read-write" }],
    agent: { systemPrompt: ["a\nhost: other b $", "{C} $5"].join("") },
    collections: { docs: { writable: true } },
  });
});

test("a file saved on Windows reads the same", () => {
  const content = "\ufeffagent:\r\n  systemPrompt: Café\r\n";
  for (const encoding of ["utf8", "utf16le"])
    expect(read(Buffer.from(content, encoding)).agent.systemPrompt).toBe("Café");
  expect(() => read(Buffer.from(content.slice(1), "latin1"))).toThrow("line 2 is not UTF-8");
});

test.each([
  ["prot: 1", "prot: unknown key"],
  ["limits:\n  nesting: private", "limits.nesting: expected number"],
  ["keys:\n  - key: private", "keys[0].key: must be 16 to 512"],
  ["keys:\n  - key: private-0123456789\n    access: all", "keys[0].access"],
  ["keys:\n  - key: private-0123456789\n    access:", "keys[0].access"],
  ["keys:\n  - key: private-0123456789\n    tenant:", "keys[0].tenant"],
  ["keys:\n  - key: private-0123456789\n  - key: private-0123456789", "keys: holds the same key twice"],
  ["keys:\n  - key: %{UNSET}", "keys[0].key: the environment variable UNSET is not set"],
  ["keys: [{ key: %{KEY} }]", "put a variable in quotes"],
  ["mcpServers:\n  files:\n    args: [private]", "mcpServers.files: needs either a command or a url"],
  ["origins: ['*']", "origins[0]: must be an origin"],
  ["host: private\nhost: private", "line 2, column 1 is not valid YAML (duplicate key)"],
  ["agent:\n\tsystemPrompt: private", "line 2"],
  ["agent: &a\n  window: *a", "alias"],
])("%j is refused with its cause and without its values", (content, cause) => {
  expect(() => read(content)).toThrow(cause);
  expect(() => read(content)).not.toThrow("private");
});
