import { openMemory } from "../../src/open-memory.js";

// Root may write anywhere, so it is given up once the driver has loaded.
await (await openMemory({ url: ":memory:" })).close();
if (process.getuid() === 0) process.setuid(65534);
console.log(
  await openMemory({ url: process.argv[2] }).then(
    () => "opened",
    (error) => `${error.code} ${error.message}`,
  ),
);
