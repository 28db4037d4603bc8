const { writeFileSync } = require("node:fs");
const { openMemory } = require("mnemograph");
const { everything } = require("./cjs/scenario.js");

test("the scenario runs", async () => {
  const results = await everything(process.env.MEMORY_URL, process.env.DOCUMENTS);
  expect(results.recalled).toContain("I keep bees");
  writeFileSync("jest-results.json", JSON.stringify(results));
}, 120_000);

test("Node's own values, which are from another realm here, are recognised", async () => {
  const memory = await openMemory({ url: ":memory:" });
  const ann = memory.user("ann");
  await ann.facts.add({ text: "I keep bees", validFrom: structuredClone(new Date("2020-01-01")) });
  expect(await ann.recall("bees")).toHaveLength(1);
  const signal = AbortSignal.timeout(0);
  await new Promise((done) => signal.addEventListener("abort", done));
  await expect(ann.recall("bees", { signal })).rejects.toMatchObject({ code: "deadline_exceeded" });
  await memory.close();
}, 120_000);
