import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { compiled } from "./compiled.js";
import { tempDir } from "./temp.js";

const tsx = pathToFileURL(createRequire(import.meta.url).resolve("tsx")).href;
const inRepository = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** Runs Node to its end, without the caller's OpenAI or Mnemograph settings. */
function runNode(args, { cwd, env = {}, input = "" }) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(OPENAI|MNEMOGRAPH)_/.test(name));
  const options = { cwd, env: { ...Object.fromEntries(inherited), ...env } };
  return new Promise((resolve) => {
    const running = execFile(process.execPath, args, options, (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, stdout, stderr }),
    );
    running.stdin.end(input);
  });
}

export const commandFile = (options?) => compiled(new URL("../../src/cli/main.ts", import.meta.url), options);
export const runScript = (path, args, options) => runNode(["--import", tsx, inRepository(path), ...args], options);
export const mnemograph = (args, options) => runNode([commandFile({ whole: true }), ...args], options);

/** Runs a program that imports "mnemograph", such as an example from the manual. */
export function runSource(code, options) {
  const file = join(tempDir(), "example.ts");
  writeFileSync(file, code);
  return runNode([compiled(pathToFileURL(file))], options);
}
