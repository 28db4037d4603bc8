import { spawn } from "node:child_process";
import { once } from "node:events";
import { MemorySaver } from "@langchain/langgraph";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { compiled } from "../support/compiled.js";
import { tempFile } from "../support/temp.js";
import { call, collect, latch, makeTool, on, replyOf, say, stuckTool, testAgent, types } from "./support.js";

const texts = async (memory, id) => (await memory.threads.messages(id)).map(({ text }) => text);
const echo = ({ messages }) => ({ text: `re ${messages.at(-1).text}`, delayMs: 5 });

/** An agent whose first model call waits for the test. */
async function heldAgent(options = {}, memoryOptions = {}) {
  const [started, release] = [latch(), latch()];
  const script = async (request, index) => {
    if (index === 0) {
      started.open();
      await release.opened;
    }
    return echo(request);
  };
  return { ...(await testAgent(script, options, memoryOptions)), started: started.opened, release: release.open };
}

const WAYS = {
  invoke: (agent, text) => agent.invoke(say(text), on("t")),
  stream: (agent, text) => collect(agent.stream(say(text), on("t"))),
  streamEvents: (agent, text) => collect(agent.streamEvents(say(text), { ...on("t"), version: "v2" })),
  "streamEvents v3": async (agent, text) => (await agent.streamEvents(say(text), { ...on("t"), version: "v3" })).output,
  batch: (agent, text) => agent.batch([say(text)], on("t")),
  withConfig: (agent, text) =>
    agent
      .withConfig(on("t"))
      .withConfig({ tags: ["x"] })
      .invoke(say(text)),
  pipe: (agent, text) => agent.pipe(replyOf).invoke(say(text), on("t")),
};

describe("overlapping runs", () => {
  it("are queued, whichever way they start", async () => {
    const { agent, memory } = await testAgent(echo);
    await Promise.all(Object.entries(WAYS).map(([name, run]) => run(agent, name)));
    const all = await texts(memory, "t");
    const questions = all.filter((_, index) => index % 2 === 0);
    expect(questions.toSorted()).toEqual(Object.keys(WAYS).sort());
    expect(all).toEqual(questions.flatMap((text) => [text, `re ${text}`]));
  });

  it("are refused by option, whichever way they start", async () => {
    const { agent, memory, started, release } = await heldAgent({ overlap: "refuse" });
    const first = agent.invoke(say("first"), on("t"));
    await started;
    for (const run of [...Object.values(WAYS), () => agent.updateState(on("t"), say("edit"))]) {
      await expect(run(agent, "second")).rejects.toMatchObject({ code: "conflict", retryable: true });
    }
    expect(replyOf(await agent.invoke(say("elsewhere"), on("other")))).toBe("re elsewhere");
    release();
    await first;
    expect(await texts(memory, "t")).toEqual(["first", "re first"]);
  });

  it("leave the queue on a timeout or an abort", async () => {
    const { agent, memory, started, release } = await heldAgent({ queueTimeoutMs: 30 });
    const first = agent.invoke(say("first"), on("t"));
    await started;
    await expect(agent.invoke(say("late"), on("t"))).rejects.toMatchObject({ code: "conflict" });
    await expect(agent.invoke(say("gone"), { ...on("t"), signal: AbortSignal.timeout(5) })).rejects.toThrow();
    release();
    await first;
    expect(await texts(memory, "t")).toEqual(["first", "re first"]);
  });

  it("work inside withLock", async () => {
    const { agent, memory } = await testAgent(echo, { overlap: "refuse" });
    await memory.threads.withLock("t", async () => {
      for (const [name, run] of Object.entries(WAYS)) await run(agent, name);
    });
    expect(await texts(memory, "t")).toHaveLength(Object.keys(WAYS).length * 2);
  });

  it("wait for another process, and close its call when it is killed", async () => {
    const url = tempFile();
    const { agent } = await testAgent(echo, {}, { url });
    const child = spawn(process.execPath, [compiled(new URL("stuck-run.ts", import.meta.url)), url], {
      stdio: ["ignore", "pipe", "inherit"],
    });
    onTestFinished(() => void child.kill("SIGKILL"));
    await once(child.stdout, "data");
    const queued = agent.invoke(say("hello"), on("t"));
    child.kill("SIGKILL");
    expect(types((await queued).messages)).toEqual(["human", "ai", "tool", "human", "ai"]);
  });
});

describe("the lock is free at once", () => {
  const refusing = (script, tools = []) => testAgent(script, { overlap: "refuse", tools });

  it("after an error", async () => {
    const { agent } = await refusing([new Error("down"), "Up."]);
    await expect(agent.invoke(say("a"), on("t"))).rejects.toThrow();
    expect(replyOf(await agent.invoke(say("b"), on("t")))).toBe("Up.");
  });

  it("after an interrupt", async () => {
    const { agent } = await refusing(
      [call("wipe"), "Up."],
      [makeTool("wipe", String, { metadata: { mode: "destructive" } })],
    );
    await agent.invoke(say("a"), on("t"));
    expect(replyOf(await agent.invoke(say("b"), on("t")))).toBe("Up.");
  });

  it.each(["break", "cancel"])("after a stream's reader stops by %s", async (how) => {
    const { agent } = await refusing([{ text: "a b c", tokenDelayMs: 60_000 }, "Up."]);
    const stream = await agent.stream(say("a"), { ...on("t"), streamMode: "messages" });
    if (how === "cancel") await stream.cancel();
    else for await (const _ of stream) break;
    expect(replyOf(await agent.invoke(say("b"), on("t")))).toBe("Up.");
  });

  it("when a stream that nobody reads has run to its end", async () => {
    const { agent, memory } = await testAgent(echo);
    await agent.stream(say("a"), on("t"));
    await agent.invoke(say("b"), on("t"));
    expect(await texts(memory, "t")).toEqual(["a", "re a", "b", "re b"]);
  });
});

describe("a thread's owner", () => {
  it.each([["bob"], [undefined]])("refuses a run as %s, and nothing is written", async (userId) => {
    const { agent, memory, model } = await testAgent(echo);
    await agent.invoke(say("mine"), on("t", "ann"));
    await expect(agent.invoke(say("theirs"), on("t", userId))).rejects.toMatchObject({ code: "auth" });
    await expect(collect(agent.stream(null, on("t", userId)))).rejects.toMatchObject({ code: "auth" });
    expect(await texts(memory, "t")).toEqual(["mine", "re mine"]);
    expect(model.calls).toHaveLength(1);
  });

  it.each([
    ["getState", (agent, config) => agent.getState(config)],
    ["getStateHistory", (agent, config) => collect(agent.getStateHistory(config))],
    ["updateState", (agent, config) => agent.updateState(config, say("edit"))],
  ])("refuses %s as another user", async (_name, use) => {
    const { agent, memory } = await testAgent(echo);
    await agent.invoke(say("mine"), on("t", "ann"));
    await expect(use(agent, on("t", "bob"))).rejects.toMatchObject({ code: "auth" });
    expect(await texts(memory, "t")).toEqual(["mine", "re mine"]);
  });

  it("is not brought back by a run that was going when they were erased", async () => {
    const { agent, memory, started, release } = await heldAgent();
    const run = agent.invoke(say("I keep bees"), on("t", "ann")).catch(() => {});
    await started;
    await memory.user("ann").erase();
    release();
    await run;
    expect(await memory.user("ann").recall("bees")).toEqual([]);
    expect(await memory.threads.get("t")).toBeUndefined();
  });
});

describe("abort", () => {
  it("during a slow tool closes the open call, and the thread works", async () => {
    const slow = stuckTool();
    const { agent, memory, model } = await testAgent([call("slow", {}, "c1"), "Hi."], {
      tools: [slow.tool],
      overlap: "refuse",
    });
    const abort = new AbortController();
    const run = agent.invoke(say("Fetch the ledger"), { ...on("t", "ann"), signal: abort.signal });
    const toolSignal = await slow.started;
    abort.abort();
    await expect(run).rejects.toThrow();
    expect(toolSignal.aborted).toBe(true);
    expect(await memory.user("ann").episodes.list()).toMatchObject([{ outcome: "abandoned" }]);

    const state = await agent.invoke(say("hello"), on("t", "ann"));
    expect(types(state.messages)).toEqual(["human", "ai", "tool", "human", "ai"]);
    expect(state.messages[2]).toMatchObject({ tool_call_id: "c1", status: "error" });
    expect(types(model.calls[1].messages).slice(-4)).toEqual(["human", "ai", "tool", "human"]);
    expect(await memory.user("ann").episodes.list()).toHaveLength(1);
  });

  it("reaches the model", async () => {
    const { agent, model } = await testAgent({ text: "late", delayMs: 60_000 });
    const abort = new AbortController();
    const run = agent.invoke(say("a"), { ...on("t"), signal: abort.signal });
    await vi.waitFor(() => expect(model.calls).toHaveLength(1), 30_000);
    abort.abort();
    await expect(run).rejects.toThrow();
    expect(model.calls[0].options.signal.aborted).toBe(true);
  });

  it("before the start saves nothing", async () => {
    const { agent, memory } = await testAgent(echo);
    await expect(agent.invoke(say("a"), { ...on("t"), signal: AbortSignal.abort() })).rejects.toThrow();
    expect(await memory.threads.get("t")).toBeUndefined();
  });
});

describe("budgets", () => {
  const looping = (budget, step = call("look")) => {
    const look = vi.fn(() => "ok");
    const script = ({ messages }) => (messages.at(-1).text === "hello" ? "Hi." : step);
    return testAgent(script, { budget, tools: [makeTool("look", look)] }).then((parts) => ({ ...parts, look }));
  };
  const twoCalls = { toolCalls: [call("look"), call("look")].flatMap(({ toolCalls }) => toolCalls) };

  it.each([
    ["max_steps", undefined, undefined, 25, 25],
    ["max_steps", { steps: 3 }, undefined, 3, 3],
    ["max_tool_calls", { toolCalls: 3 }, twoCalls, 2, 3],
    ["max_tokens", { tokens: 10_000 }, { ...call("look"), usage: { input: 4000, output: 0 } }, 3, 2],
  ])("end a loop with %s at %j, and the thread stays usable", async (reason, budget, step, modelCalls, toolRuns) => {
    const { agent, memory, model, look } = await looping(budget, step);
    const state = await agent.invoke(say("loop"), on("t", "ann"));
    expect(state.stopReason).toBe(reason);
    expect(replyOf(state)).toMatch(/^\[Stopped/);
    expect([model.calls.length, look.mock.calls.length]).toEqual([modelCalls, toolRuns]);
    const asked = state.messages.flatMap((message) => message.tool_calls ?? []).map(({ id }) => id);
    expect(state.messages.flatMap((message) => message.tool_call_id ?? [])).toEqual(asked);
    expect(await memory.user("ann").episodes.list()).toMatchObject([{ outcome: "partial" }]);
    expect(await agent.invoke(say("hello"), on("t", "ann"))).toMatchObject({ stopReason: "done" });
  });

  it("make no call whose prompt alone would pass the limit", async () => {
    const { agent, model } = await looping({ tokens: 10 });
    expect((await agent.invoke(say("loop"), on("t"))).stopReason).toBe("max_tokens");
    expect(model.calls).toEqual([]);
  });

  it("can be lowered by a run, and not raised", async () => {
    const { agent, model } = await looping({ steps: 3 });
    await agent.invoke(say("loop"), on("a", undefined, { budget: { steps: 1 } }));
    await agent.invoke(say("loop"), on("b", undefined, { budget: { steps: 99 } }));
    expect(model.calls).toHaveLength(4);
  });

  it.each(["model", "tool", "search"])("end at the deadline while the %s hangs", async (where) => {
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"], shouldAdvanceTime: true });
    onTestFinished(() => void vi.useRealTimers());
    const started = latch();
    const hang = (signal) => {
      started.open(signal);
      return new Promise(() => {});
    };
    const tools = [makeTool("slow", (_args, { signal }) => hang(signal))];
    const script = ({ messages, options }) =>
      messages.at(-1).text === "hello" ? "Hi." : where === "model" ? hang(options.signal) : call("slow");
    const { agent, memory } = await testAgent(script, { tools, budget: { timeMs: 100_000 } });
    const collection = memory.knowledge("docs");
    vi.spyOn(collection, "search").mockImplementation((_query, { signal }) => hang(signal));
    const knowledge = where === "search" ? [{ collection, use: "inject" }] : [];

    const run = agent.invoke(say("go"), on("t", "ann", { knowledge }));
    const signal = await started.opened;
    vi.advanceTimersByTime(100_000);
    expect((await run).stopReason).toBe("timeout");
    expect(signal.aborted).toBe(true);
    expect(replyOf(await agent.invoke(say("hello"), on("t", "ann")))).toBe("Hi.");
  });
});

it("refuses another user also on a checkpointer that is not ours", async () => {
  const { agent } = await testAgent("Ok.");
  agent.checkpointer = new MemorySaver();
  await agent.invoke(say("Hello"), on("t", "ann"));
  await expect(agent.invoke(say("Hello"), on("t", "bob"))).rejects.toMatchObject({ code: "auth" });
});
