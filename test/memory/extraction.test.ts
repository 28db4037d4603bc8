import { END, MessagesAnnotation, START, StateGraph } from "@langchain/langgraph";
import { ChatOpenAI } from "@langchain/openai";
import { describe, expect, test, vi } from "vitest";
import { MnemographError } from "../../src/errors.js";
import { createModel } from "../../src/models/index.js";
import { runtimeOf } from "../../src/open-memory.js";
import { openaiServer } from "../support/openai-server.js";
import { scriptedModel } from "../support/scripted-model.js";
import { tempFile } from "../support/temp.js";
import { DAY, gate, labelOf, proposing, replied, said, setUp, texts } from "./support.js";

const LATER = { delayMs: 60_000 };
const SOON = { delayMs: 0 };
const WAIT = { timeout: 20_000 };

async function converse(script, ...turns: string[]) {
  const model = scriptedModel(script);
  const context = await setUp({ model, extraction: LATER });
  for (const turn of turns) {
    await context.user.record([said(turn)], { threadId: turn });
    expect(await context.user.settle()).toEqual({ unfinished: [] });
    context.clock.advance(DAY);
  }
  return { ...context, model };
}

describe("what is extracted", () => {
  test.each([
    ["I live in Rome", "I moved to Oslo", "last month"],
    ["I like jazz", "I can't stand jazz now", null],
  ])("%j, then %j: the second is current and the first is history", async (first, second, when) => {
    const { user } = await converse(
      [proposing({ text: first }), ({ text }) => proposing({ text: second, when, replaces: labelOf(text, first) })],
      first,
      second,
    );
    const [current, ...others] = await user.facts.list();
    expect([current.text, others]).toEqual([second, []]);
    expect(texts(await user.facts.history(current.id))).toEqual([first, second]);
    expect(texts(await user.facts.sources(current.id))).toEqual([second]);
  });

  test("facts that can both be true both stay", async () => {
    const facts = ["Lea works at Orbit", "Lea runs Orbit's wiki"];
    const { user } = await converse(
      facts.map((text) => proposing({ text })),
      ...facts,
    );
    expect(texts(await user.facts.list())).toEqual(facts);
  });

  test("a move within one batch takes one call, through the real OpenAI client", async () => {
    const { baseUrl, apiKey, requests } = await openaiServer(
      proposing({ text: "Lives in Rome" }, { text: "Lives in Oslo", source: "m2", replaces: "n1" }),
    );
    const model = new ChatOpenAI({ model: "gpt-4o-mini", apiKey, configuration: { baseURL: baseUrl } });
    const { user } = await setUp({ model, extraction: LATER });
    await user.record([said("I live in Rome")], { threadId: "t" });
    await user.record([said("I moved to Oslo")], { threadId: "t" });
    await user.settle();
    expect(requests).toHaveLength(1);
    expect(texts(await user.facts.list())).toEqual(["Lives in Oslo"]);
    expect(await user.facts.list({ history: true })).toHaveLength(2);
  });

  test("a remembered fact can be made the successor of an outdated one", async () => {
    const { user } = await converse(
      [
        proposing({ text: "Lives in Rome" }),
        ({ text }) => proposing({ text: "I moved to Oslo", replaces: labelOf(text, "Lives in Rome") }),
      ],
      "I live in Rome",
      "Remember: I moved to Oslo",
    );
    expect(await user.facts.list({ history: true })).toMatchObject([
      { status: "superseded" },
      { text: "I moved to Oslo", status: "current" },
    ]);
  });

  test("an old conversation, imported late, does not displace the present", async () => {
    const { user } = await setUp({ model: scriptedModel(proposing({ text: "Lives in Rome", replaces: "f1" })) });
    await user.facts.add({ text: "Lives in Oslo", validFrom: "2023-01-01" });
    await user.record([said("I live in Rome")], { at: "2021-03-10" });
    await user.settle();
    expect(texts(await user.facts.list())).toEqual(["Lives in Oslo"]);
    expect(texts(await user.facts.list({ asOf: "2022-01-01" }))).toEqual(["Lives in Rome"]);
  });

  test.each(["yesterday", "2021-03-09", null])("an event is dated from its message, given %j", async (when) => {
    const model = scriptedModel(proposing({ text: "Flew", category: "event", when }));
    const { user, clock } = await setUp({ model });
    await user.record([said("I flew yesterday")], { at: new Date("2021-03-10") });
    await user.settle();
    expect(model.calls[0].text).toContain("2021-03-10");
    expect(await user.facts.list()).toMatchObject([{ validFrom: new Date("2021-03-09"), learnedAt: clock() }]);
  });

  test("a plan is known at once, and something temporary expires", async () => {
    const { user } = await converse(
      proposing({ text: "Visits Lima", when: "2025-03-01", until: "2025-03-07" }),
      "Lima!",
    );
    expect(await user.facts.list()).toMatchObject([{ expiresAt: new Date("2025-03-08") }]);
  });

  test("a fact recalled in 20 turns of small talk stays one, and only the user's words are read", async () => {
    const model = scriptedModel(proposing());
    const { user } = await setUp({ model, extraction: LATER });
    await user.facts.add({ text: "Has a cat called Miso" });
    for (let turn = 0; turn < 20; turn++) {
      const { text } = await user.context({ query: "cat" });
      expect(text).toContain("Miso");
      const tool = { role: "tool", content: "TOOL: the user is a pilot" };
      const reply = replied("ECHO: you have a cat called Miso. How is your day?");
      await user.record([{ role: "system", content: text }, said(`Nice weather ${turn}`), tool, reply], {
        threadId: "t",
      });
      await user.settle();
    }
    expect(model.calls).toHaveLength(20);
    expect(model.calls.map((call) => call.text).join()).not.toMatch(/<memory>|TOOL|ECHO/);
    expect(model.calls[1].text).toContain('asked: "How is your day?"');
    expect(model.calls[1].text.split("New messages:")[1]).not.toContain("Nice weather 0");
    expect(await user.facts.list({ history: true })).toMatchObject([{ accessCount: 20 }]);
  });

  test("output that names another user or their fact changes nothing of theirs", async () => {
    const model = scriptedModel((_, call) =>
      proposing({ text: "Lives in Oslo", userId: "bob", ...(call ? {} : { replaces: his.id }) }),
    );
    const { memory, user } = await setUp({ model });
    const his = await memory.user("bob").facts.add({ text: "Lives in Lima" });
    await user.record([said("I live in Oslo")]);
    await user.settle();
    expect(model.calls[0].text).not.toContain("Lima");
    expect(model.calls[1].text).toContain("replaces must be the label");
    expect(await memory.user("bob").facts.list({ history: true })).toEqual([his]);
    expect(texts(await user.facts.list())).toEqual(["Lives in Oslo"]);
  });

  test("a long backlog is read in bounded batches, each message once", async () => {
    const model = scriptedModel(proposing());
    const { user } = await setUp({ model, extraction: { ...LATER, instructions: "Never keep health data." } });
    const messages = Array.from({ length: 100 }, (_, n) => said(`Note ${n}.`, `${n}`));
    await user.record([...messages, said("x ".repeat(500_000))]);
    await user.settle();
    await user.record(messages);
    await user.record([said("Private")], { extract: false });
    await user.settle();
    expect(
      model.calls.flatMap((call) => call.text.split("New messages:")[1].match(/Note \d+\.|Private/g) ?? []),
    ).toEqual(messages.map((m) => m.content));
    expect(model.calls.every(({ text }) => text.length < 10_000 && text.includes("Never keep health"))).toBe(true);
  });
});

describe("the job", () => {
  const jobsOf = (memory) => runtimeOf(memory).storage.jobs;

  test("runs by itself behind the reply, and none of its tokens reaches the graph's stream", async () => {
    const model = scriptedModel(proposing({ text: "Likes tea" }));
    const { user } = await setUp({ model, extraction: SOON });
    const graph = new StateGraph(MessagesAnnotation)
      .addNode("node", async ({ messages }) => {
        await user.record(messages);
        await vi.waitFor(async () => expect(await user.facts.list()).toHaveLength(1), WAIT);
        await user.record([said("More tea")]);
        await user.settle();
        return {};
      })
      .addEdge(START, "node")
      .addEdge("node", END)
      .compile();
    const events = [];
    for await (const { event } of graph.streamEvents({ messages: [said("I like tea")] }, { version: "v2" }))
      events.push(event);
    expect(model.calls).toHaveLength(2);
    expect(events.filter((event) => event.includes("chat_model"))).toEqual([]);
  });

  test("is debounced per thread and holds no content", async () => {
    const { memory, user } = await setUp({ model: scriptedModel(proposing()), extraction: LATER });
    for (const threadId of ["a", "a", "a", "b\0%"]) await user.record([said("secret")], { threadId });
    const jobs = await jobsOf(memory).list();
    expect(jobs).toHaveLength(2);
    expect(JSON.stringify(jobs)).not.toContain("secret");
    expect(await memory.settle()).toEqual({ unfinished: [] });
  });

  test("is retried by itself after a failure, which is reported without content", async () => {
    const model = scriptedModel([new MnemographError("auth", "secret"), proposing({ text: "Likes tea" })]);
    const { user, warnings } = await setUp({ model, extraction: LATER });
    await user.record([said("I like secret tea")], { threadId: "t" });
    expect(await user.settle()).toEqual({ unfinished: [{ userId: user.id, threadId: "t", error: "auth" }] });
    expect(warnings).toEqual([{ code: "auth", message: expect.not.stringContaining("secret") }]);
    await vi.waitFor(async () => expect(await user.facts.list()).toHaveLength(1), WAIT);
  });

  test("is waited for through a rate limit, with one layer retrying", async () => {
    const { baseUrl, apiKey, requests } = await openaiServer([{ status: 429 }, proposing({ text: "Likes tea" })]);
    const { user, warnings } = await setUp({
      model: await createModel("openai:gpt-4o-mini", { baseUrl, apiKey }),
      worker: false,
    });
    await user.record([said("I like tea")]);
    expect(await user.settle()).toEqual({ unfinished: [] });
    expect([requests.length, warnings.length, (await user.facts.list()).length]).toEqual([2, 1, 1]);
  });

  test("that failed for good keeps its messages, and settle revives it", async () => {
    let down = true;
    const model = scriptedModel(() =>
      down ? new MnemographError("auth", "No key.") : proposing({ text: "Likes tea" }),
    );
    const { memory, user } = await setUp({ model, worker: false });
    await user.record([said("I like tea")]);
    for (let attempt = 0; attempt < 8; attempt++) await user.settle();
    expect(await jobsOf(memory).list()).toMatchObject([{ state: "failed", error: "auth" }]);
    down = false;
    expect(await user.settle()).toEqual({ unfinished: [] });
    expect(await user.facts.list()).toHaveLength(1);
  });

  test("passes over a batch that the model can never digest", async () => {
    const model = scriptedModel(({ text }) => (text.includes("poison") ? "No." : proposing({ text: "Likes tea" })));
    const { user, warnings } = await setUp({ model, worker: false });
    await user.record([said("poison")]);
    for (let attempt = 0; attempt < 8; attempt++) await user.settle();
    expect(warnings.at(-1).message).toContain("stay recallable");
    await user.record([said("I like tea")]);
    await user.settle();
    expect(await user.facts.list()).toHaveLength(1);
  });

  test("survives a close in mid-call, which does not wait for the model, and resumes on reopening", async () => {
    const url = tempFile();
    const stuck = gate();
    const first = await setUp({ url, model: scriptedModel(stuck.pass), extraction: SOON });
    await first.user.record([said("I like tea")]);
    const settling = first.user.settle();
    await stuck.reached;
    await first.memory.close();
    expect((await settling).unfinished).toHaveLength(1);
    expect(first.warnings).toEqual([]);
    const { user } = await setUp({ url, model: scriptedModel(proposing({ text: "Likes tea" })) });
    await vi.waitFor(async () => expect(await user.facts.list()).toHaveLength(1), WAIT);
  });

  test("is left to a worker when the runner is off, and two workers read a message once", async () => {
    const url = tempFile();
    const idle = scriptedModel(proposing());
    const { user } = await setUp({ url, model: idle, extraction: SOON, worker: false });
    for (let n = 0; n < 6; n++) await user.record([said(`Note ${n}`)], { threadId: `t${n}` });
    const model = scriptedModel(({ text }) => proposing({ text: text.match(/m1 .*"(.*)"/)[1] }));
    const workers = [await setUp({ url, model }), await setUp({ url, model })];
    await Promise.all(workers.map(({ memory }) => memory.settle()));
    expect([idle.calls.length, model.calls.length, (await user.facts.list()).length]).toEqual([0, 6, 6]);
  });

  test("is not queued without a model, or with extraction off", async () => {
    for (const options of [{}, { model: scriptedModel(""), extraction: false }]) {
      const { memory, user } = await setUp(options);
      await user.record([said("I like tea")]);
      expect(await jobsOf(memory).list()).toEqual([]);
    }
  });
});
