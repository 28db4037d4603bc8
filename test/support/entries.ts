import { readFileSync } from "node:fs";
import { join } from "node:path";

const root = join(import.meta.dirname, "../..");

/** Each name that a program can import, such as "mnemograph/server", with its source file. */
export function publicEntries(): { name: string; file: string }[] {
  const { exports } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  return Object.entries<{ import?: string | { default: string } }>(exports).flatMap(([path, { import: target }]) => {
    const built = typeof target === "object" ? target.default : target;
    if (!built) return [];
    return { name: `mnemograph${path.slice(1)}`, file: join(root, built.replace(/^\.\/dist(.*)\.js$/, "src$1.ts")) };
  });
}
