import { AIMessage, HumanMessage } from "@langchain/core/messages";
import {
  Annotation,
  Command,
  DeltaValue,
  entrypoint,
  interrupt,
  MessagesValue,
  Send,
  START,
  StateGraph,
  StateSchema,
  task,
} from "@langchain/langgraph";
import { expect, it } from "vitest";
import { z } from "zod";
import { createMemoryAgent } from "../../src/index.js";
import { say } from "../support/graphs.js";
import { eventually, newTenant, openSamples, shows } from "./browser.js";

const Log = Annotation.Root({ log: Annotation({ reducer: (all, more) => all.concat(more), default: () => [] }) });
const names = (tasks) => tasks.map(({ name }) => name).sort();

export function graphTests() {
  it("names threads by their first message in one request, following edits and forgetting", async () => {
    const { memory, tenant, config, open, api } = newTenant();
    const agent = createMemoryAgent({ memory });
    const tell = (threadId, id, content) =>
      agent.invoke({ messages: [{ role: "user", id, content }] }, config(threadId, "ann"));
    await tell("edited", "a", "Plan a trip\n to Rome");
    await tell("secret", "b", "Remember: my diagnosis is asthma");
    await tell("secret", "c", "What is the weather like?");
    await api("POST", "/v1/threads/secret/fork", { to: "copy" });
    await api("POST", "/v1/threads", { id: "bare", userId: "ann" });
    const titles = async () =>
      Object.fromEntries((await api("GET", "/v1/inspector/threads")).threads.map(({ id, title }) => [id, title]));
    const secret = "Remember: my diagnosis is asthma";
    expect(await titles()).toEqual({ edited: "Plan a trip to Rome", secret, copy: secret });

    await agent.updateState(config("edited"), { messages: [new HumanMessage({ id: "a", content: "Plan for Oslo" })] });
    const { facts } = tenant.user("ann");
    await facts.forget((await facts.list())[0].id);
    const weather = "What is the weather like?";
    expect(await titles()).toEqual({ edited: "Plan for Oslo", secret: weather, copy: weather });

    const { page, rows, view } = await open("upkeep");
    const requests = [];
    const note = (request) => requests.push(request.url());
    page.on("request", note);
    await view("Threads");
    await eventually(async () => (await rows("Threads").locator("a").allInnerTexts()).sort()).toEqual([
      "Plan for Oslo",
      weather,
      weather,
      "bare",
    ]);
    page.off("request", note);
    expect(requests.filter((url) => url.includes("threads"))).toHaveLength(1);
  });

  it("shows the state, interrupt and subgraph of a graph that has no messages and is not served", async () => {
    const { page, rows, region, link, go, button } = await openSamples("threads?all=true");
    await shows(rows("Threads").last(), /Refund of order 1042\s+interrupted/);
    await link("Refund of order 1042").click();
    await shows(region("Next"), /review\s+interrupted.*Refund this order\?.*165/s);
    await shows(region("State"), /risk\s+"high"/);
    await region("State").locator("summary", { hasText: "Bee suit" }).click();
    await shows(region("State"), /price\s+120/);
    await eventually(() => rows("Steps").locator("a").allInnerTexts()).toEqual(["assess", "START", "Input received"]);
    expect(await link("Continue in chat").count()).toBe(0);

    await link("Open subgraph").click();
    await link("add_up").click();
    await shows(region("What this step did"), /add_up.*Wrote\s+amount\s+165/s);
    await shows(region("Next"), "rate_risk");
    expect(await region("State").innerText()).not.toContain("risk");
    await link("Outermost graph").click();
    await shows(region("Next"), "review");

    await go("chat?thread={refund}&user={ben}");
    await shows(page.getByRole("log"), "cannot continue it here");
    expect(await button("Send").isDisabled()).toBe(true);
  });

  it("continues a thread only with its own graph", async () => {
    const { memory, config, open, api } = newTenant();
    await api("POST", "/threads", { thread_id: "served" });
    const run = { assistant_id: "counter", input: say("Hello"), context: { userId: "ann" } };
    await api("POST", "/threads/served/runs/wait", run);
    await new StateGraph(new StateSchema({ messages: MessagesValue, cart: z.array(z.string()) }))
      .addNode("shop", () => ({ cart: ["tea"] }))
      .addEdge(START, "shop")
      .compile({ checkpointer: memory.checkpointer })
      .invoke(say("Elsewhere"), config("unserved", "ann"));
    const tab = await open("threads?thread=unserved");
    await shows(tab.rows("Messages").last(), "Elsewhere");
    expect(await tab.link("Continue in chat").count()).toBe(0);

    await tab.go("threads?thread=served");
    await tab.link("Continue in chat").click();
    await shows(tab.page.locator(".composer"), "counter");
    await tab.say("Again");
    await shows(tab.page.getByRole("log"), "Visit 2");
    await tab.button("Send").waitFor();
    await tab.link("Inspect thread").click();
    await shows(tab.region("State"), /visits\s+2/);
  });

  it("finds the same tasks as LangGraph at every step, without the graph", async () => {
    const { memory, config, api } = newTenant();
    const logs = (name) => () => ({ log: [name] });
    const inner = new StateGraph(Log)
      .addNode("ask", () => ({ log: [interrupt("Sure?")] }))
      .addEdge(START, "ask")
      .compile();
    const middle = new StateGraph(Log).addNode("inner", inner).addEdge(START, "inner").compile();
    const graph = new StateGraph(Log)
      .addNode({ a: logs("a"), b: logs("b"), b2: logs("b2"), joined: logs("joined"), each: ({ n }) => ({ log: [n] }) })
      .addNode("last", logs("last"), { defer: true })
      .addNode("middle", middle)
      .addNode("broken", () => Promise.reject(new RangeError("Out of stock")))
      .addEdge(START, "a")
      .addEdge(START, "b")
      .addEdge("b", "b2")
      .addEdge(["a", "b2"], "joined")
      .addEdge("a", "last")
      .addConditionalEdges("joined", () => [1, 2].map((n) => new Send("each", { n })))
      .addEdge("last", "middle")
      .addEdge("middle", "broken")
      .compile({ checkpointer: memory.checkpointer });
    const read = async (namespace = "") =>
      (await api("GET", `/v1/inspector/threads/wide?namespace=${encodeURIComponent(namespace)}`)).state;

    await graph.invoke({}, config("wide"));
    const outer = await read();
    const nested = await read((await read(outer.next[0].subgraphs[0])).next[0].subgraphs[0]);
    expect(nested.next).toMatchObject([{ name: "ask", status: "waiting", interrupts: ["Sure?"] }]);

    await expect(graph.invoke(new Command({ resume: "yes" }), config("wide"))).rejects.toThrow("Out of stock");
    expect((await read()).next).toMatchObject([
      { name: "broken", status: "failed", error: "RangeError: Out of stock" },
    ]);
    const expected = [];
    for await (const { tasks } of graph.getStateHistory(config("wide"))) expected.push(names(tasks));
    const first = await api("GET", "/v1/inspector/threads/wide/steps?limit=3");
    const steps = [
      ...first.steps,
      ...(await api("GET", `/v1/inspector/threads/wide/steps?cursor=${first.cursor}`)).steps,
    ];
    expect(steps.map(({ next }) => names(next))).toEqual(expected);
    expect(steps.map(({ ran }) => names(ran))).toEqual([...expected.slice(1), []]);
    expect(expected.flat().filter((name) => /each|joined|last/.test(name))).toHaveLength(4);
  });

  it("shows values that are not JSON, huge ones, delta channels and the functional API", async () => {
    const { memory, config, api } = newTenant();
    const { checkpointer } = memory;
    const State = new StateSchema({
      odd: z.any(),
      notes: new DeltaValue(
        z.array(z.string()).default(() => []),
        { reducer: (all, more) => [...all, ...more.flat()] },
      ),
    });
    const odd = {
      ...{
        map: new Map([["k", new Set([1])]]),
        bytes: new Uint8Array(3),
        said: new AIMessage({ id: "m", content: "Hi" }),
      },
      ...{ text: "x".repeat(50_007), list: Array(1500).fill(0) },
    };
    await new StateGraph(State)
      .addNode("write", () => ({ odd, notes: ["one"] }))
      .addEdge(START, "write")
      .compile({ checkpointer })
      .invoke({}, config("odd"));
    const [shown, notes] = (await api("GET", "/v1/inspector/threads/odd")).state.fields;
    expect(shown.value).toMatchObject({
      map: { k: [1] },
      bytes: "Uint8Array of 3 bytes",
      said: { type: "ai", content: "Hi" },
    });
    expect(shown.value.text).toMatch(/x… 7 more characters not shown$/);
    expect(shown.value.list.slice(999)).toEqual([0, "… 500 more entries not shown"]);
    expect(notes).toEqual({ name: "notes", isDelta: true, value: { snapshot: null, updates: [["one"]] } });

    const double = task("double", (n) => n * 2);
    await entrypoint({ name: "flow", checkpointer }, async (n) => interrupt(await double(n))).invoke(4, config("flow"));
    const { thread, state } = await api("GET", "/v1/inspector/threads/flow");
    expect(thread.status).toBe("waiting");
    expect(state.next).toMatchObject([{ interrupts: [8] }, { status: "done", writes: [{ value: 8 }] }]);
  });
}
