import { AIMessage, HumanMessage } from "@langchain/core/messages";
import { describe, expect, test } from "vitest";
import { testMemory } from "../support/memory.js";

const say = (id: string, content: string, name?: string, role = "user") => ({ id, content, name, role });
const ids = (hits: { id: string }[]) => hits.map((hit) => hit.id);
const ann = async () => (await testMemory({ url: ":memory:" })).user("ann");

describe("ranking", () => {
  test("a question finds the reply to a like question; a bare word finds where it stands", async () => {
    const user = await ann();
    await user.record([
      say("hello", "Good morning", undefined, "assistant"),
      say("asked", "Which instrument do you play?", undefined, "assistant"),
      say("reply", "The violin, since school"),
    ]);
    const [first] = await user.recall("What instrument do I play?");
    expect(first).toMatchObject({ id: "reply", signals: { neighbours: expect.any(Number) } });
    expect((await user.recall("instrument"))[0].id).toBe("asked");
  });

  test("neighbours end with the thread, and with a long pause", async () => {
    const user = await ann();
    await user.record([say("violin", "I play the violin")], { threadId: "a", at: new Date("2023-01-01") });
    await user.record([say("elsewhere", "Lunch was good")], { threadId: "b", at: new Date("2023-01-01") });
    await user.record([say("near", "Since school")], { threadId: "a", at: new Date("2023-01-01") });
    await user.record([say("later", "Taxes are due")], { threadId: "a", at: new Date("2023-01-05") });
    expect(ids(await user.recall("violin"))).toEqual(["violin", "near"]);
  });

  test.each(["Lea", "Will"])("the speaker %s, when named, comes first", async (name) => {
    const user = await ann();
    await user.record([say("theirs", "I adopted a dog", name, "assistant")], { threadId: "a" });
    await user.record([say("toms", "I adopted a dog", "Tom")], { threadId: "b" });
    expect(ids(await user.recall(`Which dog did ${name} adopt?`))).toEqual(["theirs", "toms"]);
    expect(ids(await user.recall("Which dog did Tom adopt?"))).toEqual(["toms", "theirs"]);
    expect(ids(await user.recall("What did Tom say?"))).toEqual(["toms"]);
  });

  test("dates in the query resolve against now, and dates in a message against when it was said", async () => {
    const user = await ann();
    const said = (id, content, at) => user.record([say(id, content)], { threadId: id, at: new Date(at) });
    await said("2022", "I went hiking", "2022-03-10");
    await said("2023", "I went hiking", "2023-03-10");
    await said("june", "I went hiking", "2023-06-06");
    await said("told", "I went hiking last month", "2023-09-25");
    const first = async (query, now) => (await user.recall(query, { now: new Date(now) }))[0].id;
    expect(await first("hiking last March", "2022-12-01")).toBe("2022");
    expect(await first("hiking last March", "2023-12-01")).toBe("2023");
    expect(await first("What did I do two weeks ago?", "2023-06-20")).toBe("june");
    expect(await first("hiking in August 2023", "2024-01-01")).toBe("told");
  });

  test("each hit's signals add up to its score, and a shorter list is the start of a longer one", async () => {
    const user = await ann();
    const topics = ["violin lesson today", "garden hose", "my violin bow broke?", "a bow and a lesson", "tax form"];
    for (let thread = 0; thread < 12; thread++) {
      const messages = topics.map((_, n) =>
        say(`${thread}-${n}`, topics[(n * thread + thread) % 5], n % 2 ? "Lea" : "Tom"),
      );
      await user.record(messages, { threadId: `${thread}` });
    }
    const hits = await user.recall("When did Lea play the violin today?", { limit: 40 });
    expect(hits).toHaveLength(40);
    for (const { score, signals } of hits) {
      expect(score).toBeLessThanOrEqual(1);
      expect(Object.values(signals).reduce((sum, part) => sum + part)).toBeCloseTo(score, 5);
    }
    expect(await user.recall("When did Lea play the violin today?", { limit: 7 })).toEqual(hits.slice(0, 7));
  });
});

describe("recording", () => {
  test("a repeat of thread and id adds nothing, also in parallel", async () => {
    const user = await ann();
    await Promise.all(
      ["a", "a", "a", "b"].map((threadId) => user.record([say("1", "violin"), say("1", "violin")], { threadId })),
    );
    await user.record([say("1", "violin again")], { threadId: "a" });
    const hits = await user.recall("violin");
    expect(hits.map((hit) => `${hit.threadId} ${hit.text}`).sort()).toEqual(["a violin", "b violin"]);
  });

  test("ids of any length and alphabet stay apart, and come back as they were", async () => {
    const user = await ann();
    const long = "%".repeat(5000);
    const pairs = [
      ["a.b", "c"],
      ["a", "b.c"],
      [long, `${long}1`],
      [long, `${long}2`],
      ["\0", "\ud83d"],
    ];
    for (const [threadId, id] of pairs) await user.record([say(id, "violin \0 \ud83d")], { threadId });
    const hits = await user.recall("violin");
    expect(hits.map((hit) => [hit.threadId, hit.id]).sort()).toEqual(pairs.sort());
    expect(hits[0].text).toBe("violin \0 \ud83d");
  });

  test("LangChain messages give their role and the text of their blocks", async () => {
    const user = await ann();
    const image = { type: "image_url", image_url: { url: "https://example.com/violin.png" } };
    await user.record([
      new HumanMessage({ id: "h", content: [{ type: "text", text: "my violin" }, image] }),
      new AIMessage({ id: "call", content: "", tool_calls: [{ id: "1", name: "violin", args: {} }] }),
    ]);
    expect(await user.recall("violin")).toMatchObject([{ id: "h", role: "user", text: "my violin" }]);
  });

  test.each([
    [null],
    ["text"],
    [{ content: "x" }],
    [{ role: "user", content: 5 }],
    [{ role: "user", content: "x", id: 5 }],
  ])("%j is refused, and its batch with it", async (bad) => {
    const user = await ann();
    await expect(user.record([say("1", "violin"), bad])).rejects.toMatchObject({ code: "bad_request" });
    expect(await user.recall("violin")).toEqual([]);
  });
});
