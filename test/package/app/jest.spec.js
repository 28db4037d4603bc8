const { writeFileSync } = require("node:fs");
const { everything } = require("./cjs/scenario.js");

test("the scenario runs", async () => {
  const results = await everything(process.env.MEMORY_URL, process.env.DOCUMENTS);
  expect(results.recalled).toContain("I keep bees");
  writeFileSync("jest-results.json", JSON.stringify(results));
}, 120_000);
