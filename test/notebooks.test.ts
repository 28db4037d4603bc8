import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { buildSync } from "esbuild";
import { expect, it } from "vitest";

// notebooks/run.sh executes them on their kernel. This checks, with no kernel, that the saved outputs are still true.
const names = readdirSync("notebooks").filter((name) => name.endsWith(".ipynb"));
const withoutFigures = (text: string) => text.replace(/\d+/g, "0");

it("has the three notebooks", () => {
  expect(names.length).toBeGreaterThanOrEqual(3);
});

it.each(names)("%s prints what it has saved, apart from scores and dates", (name) => {
  const { cells, metadata } = JSON.parse(readFileSync(`notebooks/${name}`, "utf8"));
  expect(metadata.kernelspec).toMatchObject({ name: "tslab", language: "typescript" });
  const code = cells.filter((cell) => cell.cell_type === "code");
  const { outputFiles } = buildSync({
    stdin: { contents: code.map((cell) => cell.source.join("")).join("\n"), loader: "ts", resolveDir: "." },
    alias: { mnemograph: "./src/index.ts" },
    packages: "external",
    bundle: true,
    format: "esm",
    platform: "node",
    write: false,
  });
  const printed = execFileSync(process.execPath, ["--input-type=module"], {
    input: outputFiles[0].text,
    encoding: "utf8",
    env: { ...process.env, FORCE_COLOR: "0" },
  });
  const saved = code.flatMap((cell) => cell.outputs.flatMap((output) => output.text)).join("");
  expect(saved).not.toBe("");
  expect(withoutFigures(printed), "To renew: bash notebooks/run.sh --save").toBe(withoutFigures(saved));
});
