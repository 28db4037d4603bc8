import { createMemoryAgent, type Memory } from "../../src/index.js";

export const ANN = "sample-ann";

/** Two made-up users and a small collection. It needs no model. */
export async function seedDemo(memory: Memory) {
  const ann = memory.user(ANN);
  await ann.facts.add({ text: "Lives in Rome", key: "home", validFrom: "2018-09-01" });
  await ann.facts.add({ text: "Lives in Lisbon", key: "home", validFrom: "2021-02-01" });
  await ann.facts.add({ text: "Lives in Oslo", key: "home", validFrom: "2023-05-01" });
  await ann.facts.add({ text: "Works as a translator", key: "job", validFrom: "2019-03-01" });
  await ann.facts.add({ text: "Works as a technical editor", key: "job", validFrom: "2024-01-15" });
  await ann.facts.add({ text: "Has a sprained ankle", validFrom: "2024-10-01", expiresAt: "2024-12-01" });
  await ann.facts.add({
    text: "Prefers the train to flying, with a window seat",
    category: "preference",
    importance: 0.8,
    validFrom: "2020-06-01",
  });
  await ann.episodes.add({
    title: "Book the night train to Bergen",
    situation: "A summer weekend, two weeks ahead",
    tags: ["travel"],
    events: [
      { text: "Searched for a sleeper", at: "2025-06-02T09:00Z" },
      { text: "Only seats were left", at: "2025-06-02T09:05Z" },
    ],
    outcome: "partial",
    lessons: ["Book sleepers two months ahead"],
  });
  await ann.episodes.add({ title: "Renew the passport", tags: ["admin"], at: "2025-02-10T12:00Z" });
  await memory.user("sample-ben").facts.add({ text: "Keeps bees" });
  await memory.knowledge("handbook").add([
    { id: "travel.md", text: "# Travel\n\nBook second class on the train, or first class beyond four hours." },
    { id: "leave.md", text: "# Leave\n\nEveryone has 30 days of holiday." },
  ]);

  const agent = createMemoryAgent({ memory });
  const config = { configurable: { thread_id: "weekend-plans" }, context: { userId: ANN } };
  for (const content of ["I am planning a walk along the coast.", "Remember: I am allergic to peanuts"])
    await agent.invoke({ messages: [{ role: "user", content }] }, config);
  await agent.updateState(config, {
    working: { goal: "Plan the coast walk", plan: ["Pick a day", "Check the tides"], currentStep: 2 },
    summary: { text: "Ann plans a coast walk.", through: (await memory.threads.messages("weekend-plans"))[0].id },
  });
}
