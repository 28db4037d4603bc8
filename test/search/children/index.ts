import { createHash } from "node:crypto";
import { SearchEngine } from "../../../src/search/engine.js";
import { Items } from "../../../src/storage/items.js";
import { openSqlite } from "../../../src/storage/sqlite/index.js";

const [url, mode] = process.argv.slice(2);
const storage = await openSqlite(url);
if (mode === "no-native") {
  const { dlopen } = process;
  process.dlopen = (module, path, ...rest) => {
    if (path.includes("usearch")) throw new Error("wrong ELF class");
    return dlopen(module, path, ...rest);
  };
}
const embedQuery = async (text) =>
  Array.from(
    createHash("shake256", { outputLength: 24 }).update(text.replace("like", "item")).digest(),
    (n) => n - 127,
  );
const clock = () => new Date();
const engine = new SearchEngine({
  items: new Items(storage.items, clock),
  storage,
  clock,
  warn: ({ code }) => console.log(code),
  embeddings: { model: "m", embedQuery, embedDocuments: (texts) => Promise.all(texts.map(embedQuery)) },
  limits: { saveAfter: 1, graphFrom: 1000 },
});
const put = (keys) =>
  engine.write({ puts: keys.map((key) => ({ namespace: ["a"], key, value: { text: key }, fields: ["text"] })) });
const find = (query) => engine.search({ prefix: ["a"], query, limit: 1, nearest: true });

if (mode.startsWith("round")) {
  for (let n = 0; ; n++) {
    await put([`${mode}x${n}`]);
    await find("anything");
    await engine.reindex();
    console.log(`${mode}x${n}`);
  }
}
await put(Array.from({ length: 3000 }, (_, n) => `item${n}`));
console.log((await find("like7"))[0].item.key);
if (mode === "reindex") await engine.reindex();
