import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { buildProgram } from "../src/cli/program.js";

const root = resolve(import.meta.dirname, "..");
const pages = [
  "README.md",
  ...readdirSync(join(root, "docs"), { recursive: true }).map((name) => join("docs", name)),
].filter((path) => path.endsWith(".md"));
const read = (path) => readFileSync(resolve(root, path), "utf8");
const withoutCode = (text) => text.replace(/^```.*?^```/gms, "");

test("every TypeScript example type-checks", { timeout: 300_000 }, () => {
  const files = new Map();
  for (const page of pages) {
    for (const [index, [, code]] of [...read(page).matchAll(/^```ts\n(.*?)^```/gms)].entries()) {
      files.set(join(root, `${page}.${index + 1}.ts`), `${code}\nexport {};`);
    }
  }
  for (const name of readdirSync(join(root, "graphs")))
    files.set(join(root, "graphs", name), read(join("graphs", name)));
  files.set(join(root, "examples/tour.ts"), read("examples/tour.ts"));
  expect(files.size).toBeGreaterThan(20);
  const { options } = ts.parseJsonConfigFileContent(
    ts.readConfigFile(join(root, "tsconfig.json"), ts.sys.readFile).config,
    ts.sys,
    root,
  );
  const entries = {
    "": "index",
    "/langchain": "adapters/langchain/index",
    "/server": "serve/index",
    "/testing": "testing/index",
  };
  const paths = Object.fromEntries(
    Object.entries(entries).map(([name, file]) => [`mnemograph${name}`, [join(root, `src/${file}.ts`)]]),
  );
  const host = ts.createCompilerHost(options);
  host.readFile = (path) => files.get(resolve(path)) ?? ts.sys.readFile(path);
  const program = ts.createProgram(
    [...files.keys()],
    { ...options, paths, rootDir: root, noEmit: true, noUncheckedIndexedAccess: false },
    host,
  );
  const problems = [...files.keys()].flatMap((path) => {
    const file = program.getSourceFile(path);
    return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)];
  });
  expect(ts.formatDiagnostics(problems, host)).toBe("");
});

test("every link leads to a file and a heading", () => {
  const anchors = (path) =>
    [...withoutCode(read(path)).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = pages.flatMap((page) =>
    [
      ...withoutCode(read(page))
        .replace(/`[^`]*`/g, "")
        .matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g),
    ].flatMap(([link, file, anchor]) => {
      const target = resolve(root, file ? join(dirname(page), file) : page);
      return existsSync(target) && (!anchor || anchors(target).includes(anchor)) ? [] : [`${page}: ${link}`];
    }),
  );
  expect(broken).toEqual([]);
});

test("every page can be reached from the README or the list of benchmarks", () => {
  const links = read("README.md") + read("docs/benchmarks/README.md").replaceAll("](", "](docs/benchmarks/");
  expect(pages.slice(1).filter((page) => !links.includes(`](${page.replaceAll("\\", "/")}`))).toEqual([]);
});

test("the command's page names every command and option", () => {
  const names = (command) => [
    command.name(),
    ...command.options.map(({ long }) => long),
    ...command.commands.flatMap(names),
  ];
  const page = read("docs/reference/command.md");
  expect(names(buildProgram()).filter((name) => !page.includes(name))).toEqual([]);
});

test("the API page names every export", async () => {
  const entries = await Promise.all([
    import("mnemograph"),
    import("mnemograph/langchain"),
    import("mnemograph/server"),
    import("mnemograph/testing"),
  ]);
  const page = read("docs/reference/api.md");
  expect(entries.flatMap(Object.keys).filter((name) => !page.includes(`\`${name}`))).toEqual([]);
});
