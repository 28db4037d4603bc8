import { execFile } from "node:child_process";
import { createRequire } from "node:module";
import { fileURLToPath, pathToFileURL } from "node:url";

const tsx = pathToFileURL(createRequire(import.meta.url).resolve("tsx")).href;
const inRepository = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** Runs a TypeScript file of the repository to its end, without the caller's OpenAI or Mnemograph settings. */
export function runScript(path, args, { cwd, env = {}, input = "" }) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(OPENAI|MNEMOGRAPH)_/.test(name));
  const options = { cwd, env: { ...Object.fromEntries(inherited), ...env } };
  return new Promise((resolve) => {
    const running = execFile(
      process.execPath,
      ["--import", tsx, inRepository(path), ...args],
      options,
      (error, stdout, stderr) => resolve({ code: error?.code ?? 0, stdout, stderr }),
    );
    running.stdin.end(input);
  });
}

export const mnemograph = (args, options) => runScript("src/cli/main.ts", args, options);
