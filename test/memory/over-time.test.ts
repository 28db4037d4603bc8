import { describe, expect, test, vi } from "vitest";
import { runtimeOf } from "../../src/open-memory.js";
import { fromWallTime, toWallTime } from "../../src/support/time-zones.js";
import { scriptedModel } from "../support/scripted-model.js";
import { collect, DAY, proposing, replied, said, setUp, texts } from "./support.js";

const extracting = async (script, options = {}) => {
  const model = scriptedModel(script);
  return { model, ...(await setUp({ url: ":memory:", model, worker: false, ...options })) };
};

describe("a temporary fact", () => {
  const versions = [
    { text: "Rome", validFrom: "2024-01-01" },
    { text: "Madrid", validFrom: "2024-03-01", expiresAt: "2024-04-01" },
    { text: "Lima", validFrom: "2024-05-01", expiresAt: "2024-08-01" },
    { text: "Oslo", validFrom: "2024-07-01" },
  ];

  test.each([[[0, 1, 2, 3]], [[3, 2, 1, 0]], [[1, 3, 0, 2]], [[0, 2, 3, 1]]])(
    "gives way to the lasting one again (order %j)",
    async (order) => {
      const { user } = await setUp({ url: ":memory:" });
      for (const index of order) await user.facts.add({ ...versions[index], key: "home" });
      const on = async (month) => texts(await user.facts.list({ asOf: `2024-${month}-15` })).join();
      expect(await Promise.all(["02", "03", "04", "05", "07", "09"].map(on))).toEqual([
        "Rome",
        "Madrid",
        "Rome",
        "Lima",
        "Oslo",
        "Oslo",
      ]);
    },
  );

  test("gives way to a longer temporary one first", async () => {
    const { user } = await setUp({ url: ":memory:" });
    const paris = { text: "Paris", validFrom: "2024-02-01", expiresAt: "2024-06-01" };
    for (const fact of [versions[0], paris, versions[1]]) await user.facts.add({ ...fact, key: "home" });
    const on = async (asOf) => texts(await user.facts.list({ asOf })).join();
    expect(await Promise.all(["2024-03-15", "2024-05-01", "2024-07-01"].map(on))).toEqual(["Madrid", "Paris", "Rome"]);
  });

  test("leaves the same fact current, until its own end is taken away", async () => {
    const { user } = await setUp({ url: ":memory:" });
    const [rome, madrid] = [
      await user.facts.add({ ...versions[0], key: "home" }),
      await user.facts.add({ ...versions[1], key: "home" }),
    ];
    expect(await user.facts.list()).toEqual([rome]);
    await user.facts.update(madrid.id, { expiresAt: null });
    expect(texts(await user.facts.list())).toEqual(["Madrid"]);
  });
});

test("a message whose fact was superseded is shown with what holds now", async () => {
  const { user, clock } = await extracting([
    proposing({ text: "Works at Fjordline" }),
    proposing({ text: "Joined Nordbank", replaces: "f1" }),
  ]);
  for (const text of ["I work at Fjordline.", "Big news: I joined Nordbank."]) {
    await user.record([said(text)], { threadId: text });
    await user.settle();
    clock.advance(DAY);
  }
  const [hit] = await user.recall("Fjordline", { kinds: ["message"] });
  expect(hit.outdated).toEqual({ since: new Date("2025-01-02"), now: "Joined Nordbank" });
  expect((await user.context({ query: "Where do I work?" })).text).not.toMatch(/Fjordline\."$/m);
});

test("so is one that only restates it, and the source of a fact that was corrected", async () => {
  const { user, clock } = await setUp({ url: ":memory:" });
  await user.facts.add({ text: "Lives in Rome", key: "home" });
  await user.record([replied("You live in Rome."), said("Remember: penicillin allergy")]);
  clock.advance(DAY);
  await user.facts.add({ text: "Lives in Oslo", key: "home" });
  await user.facts.update((await user.facts.search("allergy"))[0].fact.id, { text: "peanut allergy" });
  const hits = await user.recall("Rome penicillin", { kinds: ["message"] });
  expect(hits.map(({ outdated }) => outdated?.now).sort()).toEqual(["Lives in Oslo", "peanut allergy"]);
});

describe("the user's days", () => {
  test("begin where their clocks say, also when those jump", () => {
    const moment = (wall, zone) => new Date(fromWallTime(Date.parse(`${wall}Z`), zone)).toISOString();
    expect(moment("2025-03-09T00:00:00", "America/Los_Angeles")).toBe("2025-03-09T08:00:00.000Z");
    expect(moment("2025-03-10T00:00:00", "America/Los_Angeles")).toBe("2025-03-10T07:00:00.000Z");
    expect(moment("2025-09-07T00:00:00", "America/Santiago")).toBe("2025-09-07T04:00:00.000Z");
    expect(toWallTime(0, "Asia/Kolkata")).toBe(5.5 * 3_600_000);
  });

  test.each([["the memory"], ["the call"]])(
    "date and end what is extracted, with the zone given to %s",
    async (where) => {
      const zone = { timeZone: "America/Los_Angeles" };
      const facts = [
        { text: "Crashed the car", category: "event", when: "yesterday" },
        { text: "Is fasting", until: "2025-03-04" },
      ];
      const { user, clock, model } = await extracting(proposing(...facts), where === "the memory" ? zone : {});
      clock.set("2025-03-03T18:30:00-08:00");
      await user.record(
        [said("I crashed the car yesterday. I'm fasting through March 4.")],
        where === "the call" ? zone : {},
      );
      await user.settle();
      expect(model.calls[0].text).toContain("m1 (Monday 2025-03-03)");
      expect(await user.facts.list()).toMatchObject([
        { validFrom: new Date("2025-03-02T00:00:00-08:00") },
        { expiresAt: new Date("2025-03-05T00:00:00-08:00") },
      ]);
    },
  );

  test.each([
    [
      "I have an interview on Friday.",
      { text: "Has an interview", when: "Friday" },
      { text: "Has an interview (Friday 2025-03-07)", validFrom: new Date("2025-03-03T12:00Z") },
    ],
    [
      "I'm invited to a wedding on Friday.",
      { text: "Is invited on Friday", when: "Friday" },
      { validFrom: new Date("2025-03-03T12:00Z") },
    ],
    [
      "I flew home on Friday.",
      { text: "Flew home", when: "Friday" },
      { text: "Flew home", validFrom: new Date("2025-02-28") },
    ],
    ["I am away until Friday.", { text: "Is away", until: "Friday" }, { expiresAt: new Date("2025-03-08") }],
  ])("put Friday on the right side of today: %s", async (message, proposal, fact) => {
    const { user, clock } = await extracting(proposing({ category: "event", ...proposal }));
    clock.set("2025-03-03T12:00:00Z");
    await user.record([said(message)]);
    await user.settle();
    expect(await user.facts.list()).toMatchObject([fact]);
  });
});

describe("extraction", () => {
  const isDue = async (memory) => {
    const job = await runtimeOf(memory).storage.jobs.claim(["extract"], 1000);
    return job && JSON.parse(job.payload).thread;
  };

  test("waits for enough text, or for the user to open another thread", async () => {
    const { memory, user } = await extracting(proposing());
    for (const text of ["ok", "thanks", "x ".repeat(50_000)]) await user.record([said(text)], { threadId: "a" });
    expect(await isDue(memory)).toBeUndefined();
    await user.record([said("Hello")], { threadId: "b" });
    expect([await isDue(memory), await isDue(memory)]).toEqual(["a", undefined]);
    await user.record([said("Back")], { threadId: "a" });
    expect(await isDue(memory)).toBeUndefined();
    await user.record(
      Array.from({ length: 20 }, () => said("A sentence about my life. ".repeat(10))),
      { threadId: "b" },
    );
    expect(await isDue(memory)).toBe("b");
  });

  test("keeps to a delay that was set", async () => {
    const { memory, user } = await extracting(proposing(), { extraction: { delayMs: 60_000 } });
    for (const threadId of ["a", "b"])
      await user.record(
        Array.from({ length: 30 }, () => said("Words. ".repeat(40))),
        { threadId },
      );
    expect(await isDue(memory)).toBeUndefined();
  });

  test("sees who she is and what the second one was, after the same start as the call before", async () => {
    const { user, model } = await extracting((_, n) => proposing({ text: `Fact ${n}` }));
    const replies = ["Some ideas.", "Which diet?\n1. Vegan\n2. Halal", "Noted."];
    for (const [index, text] of [
      "What could I get Maja?",
      "She's allergic to shellfish.",
      "The second one.",
    ].entries()) {
      await user.record([said(text), replied(replies[index])], { threadId: "a" });
      await user.settle();
    }
    expect(model.calls[1].text).toMatch(/Maja.*New messages:.*She's/s);
    expect(model.calls[2].text).toMatch(/Which diet.*2\. Halal.*The second one/s);
    expect(model.calls[2].text.startsWith(model.calls[1].text.split("\n\nEarlier messages,")[0])).toBe(true);
  });

  test("keeps cues, which find a fact and are never shown", async () => {
    const { user } = await extracting(proposing({ text: "Is vegan", cues: ["dinner", "recipe"] }));
    await user.record([said("No animal products for me")]);
    await user.settle();
    expect(await user.recall("Suggest a dinner")).toMatchObject([{ text: "Is vegan" }]);
    expect(JSON.stringify([await user.context({ query: "dinner" }), await user.facts.list()])).not.toContain("recipe");
  });
});

describe("secrets", () => {
  const key = `sk-proj-${"Zq7".repeat(16)}`;

  test("are stored as they were said, and kept from contexts and the extractor", async () => {
    const { user, model } = await extracting(proposing());
    await user.record([said(`My script fails with ${key}`)]);
    await user.settle();
    const { text } = await user.context({ query: "What did I say about my script?" });
    expect([text.includes("My script fails"), (text + model.calls[0].text).includes(key)]).toEqual([true, false]);
    expect((await user.recall("script"))[0].text).toContain(key);
  });

  test("with redact reach neither storage, the embedder nor the extractor", async () => {
    const embedDocuments = vi.fn(async (all) => all.map(() => [1, 2]));
    const embedQuery = vi.fn(async () => [1, 2]);
    const redact = (text) => text.replace(/EMP-\d+/g, "[staff number]");
    const { user, model } = await extracting(proposing(), { redact, embeddings: { embedDocuments, embedQuery } });
    const text = `I am EMP-4471 and use ${key}`;
    await user.record([said(`Remember: ${text}`)]);
    await user.facts.update((await user.facts.add({ text: `A: ${text}` })).id, { text: `B: ${text}` });
    await user.episodes.add({ title: text, events: [text], lessons: [text] });
    await Promise.all([user.settle(), user.recall(text)]);
    const seen = JSON.stringify([
      await collect(user.export()),
      embedDocuments.mock.calls,
      embedQuery.mock.calls,
      model.calls[0].text,
    ]);
    expect(seen).toContain("I am [staff number] and use [");
    expect(seen).not.toMatch(/EMP-|Zq7/);
  });
});

test("a user's messages are listed whole, by thread and by page", async () => {
  const { user } = await setUp({ url: ":memory:" });
  await user.record([said("late")], { threadId: "a", at: "2024-02-01" });
  await user.record([said("early"), replied("answer")], { threadId: "b", at: "2024-01-01" });
  expect(texts(await user.messages.list())).toEqual(["early", "answer", "late"]);
  expect(texts(await user.messages.list({ threadId: "a" }))).toEqual(["late"]);
  const { messages, cursor } = await user.messages.page({ limit: 2 });
  expect([texts(messages), texts((await user.messages.page({ cursor })).messages)]).toEqual([
    ["answer", "early"],
    ["late"],
  ]);
});
