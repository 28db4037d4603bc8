import { HumanMessage } from "@langchain/core/messages";
import { Command } from "@langchain/langgraph";
import { createAgent, summarizationMiddleware } from "langchain";
import { describe, expect, it } from "vitest";
import { memoryMiddleware } from "../../src/adapters/langchain/index.js";
import { proposing, texts } from "../memory/support.js";
import { testClock } from "../support/memory.js";
import { scriptedModel } from "../support/scripted-model.js";
import { DAY, from, inMemory, known, said } from "./conversation-support.js";
import { call, latch, makeTool, on, say } from "./support.js";

describe("forgetting", () => {
  const approve = new Command({ resume: true });
  const forgetFirstHit =
    (pattern) =>
    ({ messages }) =>
      call("forget", { id: JSON.parse(messages.at(-1).text).find(({ text }) => pattern.test(text)).id });

  it("in chat leaves no trace in any later request, the asking thread's included", async () => {
    const script = [
      ...["Sorry to hear about the epilepsy.", "Given your epilepsy, avoid strobes. Try jazz."],
      ...[call("recall", { query: "epilepsy" }), forgetFirstHit(/^I have/), "I no longer know of the epilepsy."],
      ...["Noted.", "Noted.", "Noted.", "Noted."],
    ];
    const { agent, memory, model } = await inMemory(script);
    await agent.invoke(say("Remember: I have epilepsy"), on("a", "ann"));
    await agent.invoke(say("Which club is good tonight?"), on("b", "ann"));
    await agent.invoke(say("Please forget that I have epilepsy"), on("c", "ann"));
    await agent.invoke(approve, on("c", "ann"));
    for (const thread of ["a", "b", "c", "d"]) {
      await agent.invoke(say("What do you know about me?"), on(thread, "ann"));
      expect(model.calls.at(-1).text).not.toContain("epilepsy");
    }
    expect(await memory.user("ann").recall("epilepsy")).toEqual([]);
    expect(await said(memory)).toContain("Which club is good tonight?");
  });

  it("takes a message's id, and clears the results that other threads keep of it", async () => {
    const search = call("recall", { query: "wifi password" });
    const script = ["Noted.", search, "There.", search, forgetFirstHit(/plum/), "Done.", "Noted."];
    const { agent, model } = await inMemory(script);
    await agent.invoke(say("The wifi password is plum-otter-77"), on("a", "ann"));
    await agent.invoke(say("What was my wifi password?"), on("b", "ann"));
    expect(model.calls.at(-1).messages.at(-1).text).toContain("plum-otter-77");
    await agent.invoke(say("Delete the wifi password"), on("c", "ann"));
    await agent.invoke(approve, on("c", "ann"));
    await agent.invoke(say("Thanks"), on("b", "ann"));
    expect(model.calls.at(-1).text).not.toContain("plum");
  });

  it("of a place leaves no older one standing, and keeps what the same turn asks to remember", async () => {
    const clock = testClock();
    const steps = [];
    const { agent, memory, model } = await inMemory(
      () => steps.shift() ?? "Noted.",
      { requireApproval: [] },
      { clock },
    );
    for (const town of ["Rome", "Oslo"]) {
      steps.push(call("remember", { text: `Lives in ${town}`, key: "city" }));
      await agent.invoke(say(`I live in ${town}`), on(town, "ann"));
      clock.advance(DAY);
    }
    steps.push(
      call("remember", { text: "Likes tea" }),
      call("forget", { id: (await memory.user("ann").facts.list())[0].id }),
    );
    await agent.invoke(say("Note that I like tea, and forget where I live"), on("c", "ann"));
    await agent.invoke(say("Where do I live?"), on("d", "ann"));
    expect(model.calls.at(-1).text).not.toMatch(/Rome|Oslo|forget where/);
    expect(await known(memory)).toEqual(["Likes tea"]);
  });

  it.each([[false], [true]])("reaches the thread's summary, as an edit does (discard: %s)", async (discard) => {
    const summariser = scriptedModel(
      ({ text }) => [...new Set(text.match(/epilepsy|bees|wasps/g))].join(" ") || "Talk",
    );
    const { agent, memory, model } = await inMemory("Noted.", {
      window: { maxMessages: 4, model: summariser, discard },
    });
    const { messages } = await agent.invoke(say("Remember: I have epilepsy"), on("a", "ann"));
    for (const text of ["two", "three", "four"]) await agent.invoke(say(text), on("a", "ann"));
    expect(model.calls.at(-1).messages[0].text).toMatch(/<conversation_summary>\nepilepsy/);
    await memory.user("ann").messages.forget({ threadId: "a", messageId: messages[0].id });
    const state = await agent.invoke(say("five"), on("a", "ann"));
    expect(model.calls.at(-1).text + JSON.stringify(state.summary)).not.toContain("epilepsy");
    if (discard) return;
    for (const content of ["I keep bees", "I keep wasps"]) {
      await agent.updateState(on("a"), { messages: [new HumanMessage({ id: state.messages[2].id, content })] });
      expect((await agent.invoke(say("Next"), on("a", "ann"))).summary.text).toBe(content.slice(7));
    }
  });

  it("reaches the episode of the turn, and a branch that was left", async () => {
    const extractor = scriptedModel(proposing({ text: "Is eight weeks pregnant" }));
    const script = ["Hello.", call("clinic"), "On Elm Street.", "Noted.", "Noted."];
    const { agent, memory, model } = await inMemory(
      script,
      { tools: [makeTool("clinic", () => "Elm")] },
      { extraction: { model: extractor } },
    );
    const ann = memory.user("ann");
    await agent.invoke(say("Hi"), on("a", "ann", { memory: "off" }));
    const before = await agent.getState(on("a"));
    const { messages } = await agent.invoke(say("I'm expecting, find me a clinic"), on("a", "ann"));
    const after = await agent.getState(on("a"));
    await ann.settle();
    await agent.invoke(say("Never mind"), from(before));
    await ann.messages.forget({ threadId: "a", messageId: messages[2].id });
    await agent.invoke(say("And a gym?"), from(after));
    expect(model.calls.at(-1).text).not.toMatch(/expecting|pregnant/);
    expect([await known(memory), await ann.episodes.list()]).toEqual([[], []]);
  });

  it.each([[undefined], [false]])(
    "by erasure stops a run under way from writing (checkpointer: %s)",
    async (checkpointer) => {
      for (const reply of [call("remember", { text: "Lives on Elm Street" }), call("note"), "Noted."]) {
        const [thinking, erased] = [latch(), latch()];
        const script = async (_, n) => {
          thinking.open();
          await erased.opened;
          return n > 0 ? "Done." : reply;
        };
        const note = makeTool("note", () => memory.user("ann").facts.add({ text: "From a tool" }));
        const { agent, memory } = await inMemory(script, { checkpointer, tools: [note] });
        const run = agent.invoke(say("I live on Elm Street"), on("a", "ann"));
        await thinking.opened;
        await memory.user("ann").erase();
        erased.open();
        await expect(run).rejects.toMatchObject({ code: "conflict" });
        expect([await memory.users(), await memory.threads.get("a")]).toEqual([[], undefined]);
      }
    },
  );
});

describe("forgetting reaches", () => {
  const forgetFirst = async (memory) => memory.user("ann").facts.forget((await memory.user("ann").facts.list())[0].id);

  it("tool calls, episodes, unrecorded replies and turns that wait, in other threads", async () => {
    const steps = [];
    const tools = [
      makeTool("book", ({ note }) => `Booked. ${note}`),
      makeTool("pay", String, { metadata: { mode: "destructive" } }),
    ];
    const { agent, memory, model } = await inMemory(() => steps.shift() ?? "Noted.", { tools });
    await agent.invoke(say("Remember: I have epilepsy"), on("a", "ann"));
    steps.push(call("book", { note: "Patient has epilepsy" }), "Done.", "You have epilepsy.", {
      ...call("pay"),
      text: "About your epilepsy:",
    });
    await agent.invoke(say("Book the dentist"), on("b", "ann"));
    await agent.invoke(say("My condition?"), on("c", "ann", { memory: "read" }));
    await agent.invoke(say("Pay the clinic"), on("d", "ann"));
    await forgetFirst(memory);
    const calls = model.calls.length;
    await agent.invoke(new Command({ resume: true }), on("d", "ann"));
    for (const thread of ["b", "c", "d", "e"]) await agent.invoke(say("What did we book and pay?"), on(thread, "ann"));
    expect(JSON.stringify(model.calls.slice(calls).map(({ messages }) => messages))).not.toContain("epilepsy");
    expect(model.calls.at(-4).text).toContain("Booked.");
  });

  it("no message that only shares a word with it, and no turn in which nothing was forgotten", async () => {
    const script = ["Noted.", "The Oslo train leaves at nine.", call("forget", { id: "none" }), "Nothing there."];
    const { agent, memory } = await inMemory(script, { requireApproval: [] });
    await agent.invoke(say("Remember: I am in Oslo"), on("a", "ann"));
    await agent.invoke(say("Remove the Oslo stop"), on("b", "ann"));
    await agent.invoke(say("Forget my gym. My locker is 4417"), on("b", "ann"));
    await forgetFirst(memory);
    expect(await memory.user("ann").messages.list()).toHaveLength(4);
  });

  it("another middleware's summary once, and not the later ones", async () => {
    const { memory, model } = await inMemory();
    const summariser = scriptedModel(({ text }) => `Talk of ${[...new Set(text.match(/epilepsy|Rex/g))]}.`);
    const summarization = summarizationMiddleware({
      model: summariser,
      trigger: { messages: 6 },
      keep: { messages: 2 },
    });
    const agent = createAgent({
      model,
      checkpointer: memory.checkpointer,
      middleware: [memoryMiddleware(memory), summarization],
    });
    await agent.invoke(say("Remember: I have epilepsy"), on("a", "ann"));
    await forgetFirst(memory);
    for (const text of ["a", "b", "c", "d", "My dog is Rex", "e", "f", "g", "h"])
      await agent.invoke(say(text), on("a", "ann"));
    expect(
      model.calls
        .slice(1)
        .map(({ text }) => text)
        .join(),
    ).not.toContain("epilepsy");
    expect(model.calls.at(-1).text).toContain("Talk of Rex.");
  });

  it("replies in other threads when their source is deleted with its thread", async () => {
    const { agent, memory } = await inMemory(["Noted.", "You have epilepsy."]);
    await agent.invoke(say("Remember: I have epilepsy"), on("a", "ann"));
    await agent.invoke(say("My condition?"), on("b", "ann"));
    await memory.threads.delete("a", { forget: true });
    expect(texts(await memory.user("ann").messages.list())).toEqual(["My condition?"]);
  });
});
