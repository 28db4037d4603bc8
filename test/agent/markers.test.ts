import { HumanMessage, RemoveMessage } from "@langchain/core/messages";
import { createAgent } from "langchain";
import { expect, it } from "vitest";
import { memoryMiddleware } from "../../src/adapters/langchain/index.js";
import { createMemoryAgent } from "../../src/agent/index.js";
import { testClock, testMemory } from "../support/memory.js";
import { scriptedModel } from "../support/scripted-model.js";
import { on } from "./support.js";

const [FIRST, LAST] = (process.env.MARKER_SEEDS ?? "1-5").split("-").map(Number);
const STEPS = 30;
const markersIn = (text) => new Set(text.match(/\bzq[a-z]{3}x\b/g));

function random(seed) {
  let state = seed * 2654435761 + 1;
  const next = (bound) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * bound);
  };
  return { next, pick: (list) => list[next(list.length)] };
}

const GRAPHS = {
  agent: (memory, model, window) => createMemoryAgent({ memory, model, window }),
  middleware: (memory, model, window) =>
    createAgent({ model, checkpointer: memory.checkpointer, middleware: [memoryMiddleware(memory, { window })] }).graph,
};

/** Does random things to a few threads. The threads themselves, as LangGraph has them, say what is live. */
async function play(kind, seed) {
  const { next, pick } = random(seed);
  let count = 0;
  const marker = () =>
    `zq${[676, 26, 1].map((unit) => String.fromCharCode(97 + (Math.floor(count / unit) % 26))).join("")}x`;
  const fresh = () => {
    count++;
    return marker();
  };
  const clock = testClock();
  const memory = await testMemory({ url: ":memory:", clock, onWarning: () => {} });
  const ann = memory.user("ann");
  const model = scriptedModel(() => fresh());
  const summariser = scriptedModel(({ text }) => [...markersIn(text)].join(" ") || "Nothing");
  const graph = GRAPHS[kind](memory, model, seed % 2 ? { maxMessages: 6, model: summariser } : {});

  const threads = new Map([
    ["t0", []],
    ["t1", []],
  ]);
  const [forgotten, unrecorded, times, log] = [new Set(), new Set(), new Map(), [`seed ${seed}`]];
  const question = () => `${next(3) ? "" : "Remember: "}${fresh()}`;
  const messagesOf = async (id) => ((await memory.threads.get(id)) ? memory.threads.messages(id) : []);
  const liveIn = async (ids) =>
    markersIn(
      (await Promise.all(ids.map(messagesOf)))
        .flat()
        .map(({ text }) => text)
        .join(" "),
    );
  const recallable = async () =>
    [...(await liveIn([...threads.keys()]))].filter((one) => !forgotten.has(one) && !unrecorded.has(one));

  const run = async (id, messages, config = on(id), context = {}) => {
    const calls = model.calls.length;
    await graph.invoke({ messages }, { ...config, context: { userId: "ann", ...context } });
    threads.get(id).push((await graph.getState(on(id))).config);
    const allowed = new Set([
      ...(await recallable()),
      ...[...(await liveIn([id]))].filter((one) => !forgotten.has(one)),
    ]);
    const sent = [...markersIn(model.calls[calls].text)];
    expect(
      sent.filter((one) => !allowed.has(one)),
      `${log.join("\n")}\n${model.calls[calls].text}`,
    ).toEqual([]);
  };
  const actions = {
    say: (id) => run(id, question()),
    sayMore: (id) => run(id, question()),
    async sayUnrecorded(id) {
      const text = question();
      await run(id, text, on(id), { memory: pick(["read", "off"]) });
      for (const one of markersIn(`${text} ${marker()}`)) unrecorded.add(one);
    },
    travel: (id) => threads.get(id).length > 0 && run(id, question(), pick(threads.get(id))),
    async edit(id, questions) {
      const old = pick(questions);
      if (!old || unrecorded.has([...markersIn(old.text)][0])) return;
      await graph.updateState(on(id), { messages: [new HumanMessage({ id: old.id, content: question() })] });
    },
    async editAndRun(id, questions, messages) {
      const old = pick(questions);
      if (!old || unrecorded.has([...markersIn(old.text)][0])) return;
      const later = messages.slice(messages.indexOf(old) + 1).map(({ id }) => new RemoveMessage({ id }));
      await run(id, [new HumanMessage({ id: old.id, content: question() }), ...later]);
    },
    async removeTurn(id, questions, messages) {
      const at = messages.indexOf(pick(questions));
      if (at >= 0)
        await graph.updateState(on(id), {
          messages: messages.slice(at, at + 2).map(({ id }) => new RemoveMessage({ id })),
        });
    },
    async fork(id, questions) {
      if (questions.length === 0) return;
      const checkpointId = next(2) ? pick(threads.get(id))?.configurable.checkpoint_id : undefined;
      threads.set((await memory.threads.fork(id, { checkpointId, to: `t${log.length + 2}` })).id, []);
    },
    async forgetMessage() {
      const message = pick(await ann.messages.list());
      if (!message) return;
      await ann.messages.forget({ threadId: message.threadId, messageId: message.id });
      for (const one of markersIn(message.text)) forgotten.add(one);
    },
    async forgetFact() {
      const fact = pick(await ann.facts.list());
      if (!fact) return;
      const before = await ann.messages.list();
      await ann.facts.forget(fact.id);
      const left = new Set((await ann.messages.list()).map(({ text }) => text));
      // A fact takes the reply to its source with it, and no other user's message.
      const gone = before.filter(({ text }) => !left.has(text));
      expect(gone.filter(({ role }) => role === "user").map(({ text }) => text)).toEqual([`Remember: ${fact.text}`]);
      for (const one of markersIn(gone.map(({ text }) => text).join(" "))) forgotten.add(one);
    },
    async deleteThread(id) {
      if (threads.size < 3) return;
      await memory.threads.delete(id, { forget: true });
      const gone = await liveIn([id]);
      threads.delete(id);
      const kept = new Set((await ann.messages.list()).flatMap(({ text }) => [...markersIn(text)]));
      for (const one of times.keys())
        if (!kept.has(one) && (gone.has(one) || held.get(one)?.has(id))) maybeLost.add(one);
    },
  };
  // What a deleted thread alone had said is forgotten, also on the old branches of its forks.
  const [held, maybeLost] = [new Map(), new Set()];

  for (let step = 0; step < STEPS; step++) {
    const [name, id] = [pick(Object.keys(actions)), pick([...threads.keys()])];
    log.push(`${name} ${id}`);
    const messages = await messagesOf(id);
    await actions[name](
      id,
      messages.filter(({ type }) => type === "human"),
      messages,
    );
    clock.advance(3_600_000);

    const recorded = await ann.messages.list();
    const found = recorded.flatMap(({ text }) => [...markersIn(text)]);
    for (const one of maybeLost) if ((await recallable()).includes(one) && !found.includes(one)) forgotten.add(one);
    expect(found.toSorted(), log.join("\n")).toEqual((await recallable()).sort());
    const commands = recorded.filter(({ text }) => text.startsWith("Remember: ")).map(({ text }) => text.slice(10));
    expect((await ann.facts.list()).map(({ text }) => text).sort(), log.join("\n")).toEqual(commands.sort());
    for (const [index, one] of found.entries()) {
      expect(recorded[index].at, log.join("\n")).toEqual(times.get(one) ?? recorded[index].at);
      times.set(one, recorded[index].at);
    }
    for (const thread of threads.keys())
      for (const one of await liveIn([thread])) held.set(one, (held.get(one) ?? new Set()).add(thread));
  }

  const live = await recallable();
  for (const one of times.keys()) {
    const { text } = await ann.context({ query: `What did I say about ${one}?` });
    expect(markersIn(text).has(one), `${one}\n${log.join("\n")}`).toBe(live.includes(one));
  }
  return live.length;
}

it.each(Object.keys(GRAPHS))(
  "the markers that can reach a request are those of live, unforgotten messages: %s",
  async (kind) => {
    let reached = 0;
    for (let seed = FIRST; seed <= LAST; seed++) reached += await play(kind, seed);
    expect(reached).toBeGreaterThan(LAST - FIRST);
  },
  600_000,
);
