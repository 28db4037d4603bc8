// Usage: tsx bench/ingest.ts [folders [file counts…] | stalls [formats…] | table]. Needs `npm run build`.
import { compareFolders } from "./ingest/folders.js";
import { measureStalls } from "./ingest/stalls.js";
import { measureTable } from "./ingest/table.js";
import { machine } from "./support/measure.js";

const [part, ...rest] = process.argv.slice(2);
console.log(machine());
if (!part || part === "folders") await compareFolders(rest.length > 0 ? rest.map(Number) : [1000, 10_000]);
if (!part || part === "stalls") await measureStalls(rest);
if (!part || part === "table") measureTable();
