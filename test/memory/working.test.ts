import { START, StateGraph, StateSchema } from "@langchain/langgraph";
import { describe, expect, it } from "vitest";
import { renderWorkingMemory, WorkingMemoryValue, workingMemoryReducer } from "../../src/agent/index.js";
import { call, on, say, testAgent } from "../agent/support.js";
import { testMemory } from "../support/memory.js";

const applied = (...updates) => updates.reduce(workingMemoryReducer, workingMemoryReducer());
const FULL = {
  goal: "Fix the build",
  plan: ["Reproduce", "Bisect", "Patch"],
  currentStep: 2,
  notes: { branch: "main" },
  findings: ["Fails on Node 20"],
  hypotheses: [{ text: "A stale cache", confidence: 0.7, status: "open" }],
  blockers: ["No CI access"],
  decisions: [{ text: "Pin the version", reason: "quickest" }],
};
const edit = (args) => call("update_working_memory", args);

describe("working memory", () => {
  it("keeps every parallel write, for a later node and for the checkpoint", async () => {
    const { checkpointer } = await testMemory();
    const worker = (name) => () => ({
      working: { goal: name, findings: [name, "shared"], notes: { [name]: "done" }, hypotheses: [{ text: name }] },
    });
    const graph = new StateGraph(new StateSchema({ working: WorkingMemoryValue }))
      .addNode({ a: worker("a"), b: worker("b") })
      .addNode("join", ({ working }) => ({ working: { decisions: [{ text: working.findings.join() }] } }))
      .addEdge(START, "a")
      .addEdge(START, "b")
      .addEdge(["a", "b"], "join")
      .compile({ checkpointer });
    await graph.invoke({ working: {} }, on("t"));
    expect((await graph.getState(on("t"))).values.working).toMatchObject({
      goal: "b",
      notes: { a: "done", b: "done" },
      hypotheses: [{ text: "a" }, { text: "b" }],
      decisions: [{ text: "a,shared,b" }],
    });
  });

  it("renders every part", () => {
    expect(renderWorkingMemory(applied(FULL)).split("\n")).toEqual([
      "Goal: Fix the build",
      ...["Plan:", "- 1. [done] Reproduce", "- 2. [current] Bisect", "- 3. [to do] Patch"],
      ...[
        "Blockers:",
        "- No CI access",
        "Decisions:",
        "- Pin the version (reason: quickest)",
        "Notes:",
        "- branch: main",
      ],
      ...["Hypotheses:", "- A stale cache (open, confidence 0.7)", "Findings:", "- Fails on Node 20"],
    ]);
    expect(renderWorkingMemory(applied())).toBe("");
  });

  it("is unchanged by its own value, and does not change the old one", () => {
    const value = applied(FULL);
    expect(workingMemoryReducer(value, value)).toEqual(FULL);
    workingMemoryReducer(value, {
      remove: ["branch"],
      findings: ["More"],
      hypotheses: [{ text: "A stale cache", status: "rejected" }],
    });
    expect(value).toEqual(FULL);
  });

  it("revises a hypothesis in place, and starts a new plan at its first step", () => {
    const value = applied(FULL, { plan: ["Revert"], hypotheses: [{ text: "A stale cache", status: "rejected" }] });
    expect(value).toMatchObject({ currentStep: 1, hypotheses: [{ confidence: 0.7, status: "rejected" }] });
    expect(applied(FULL, { currentStep: 99 }).currentStep).toBe(4);
  });

  it("keeps the name when null pads an update of the city; deletion is its own operation", async () => {
    const padding = Object.fromEntries([...Object.keys(FULL), "remove"].map((key) => [key, null]));
    const notes = (name, city) => [
      { key: "name", value: name },
      { key: "city", value: city },
    ];
    const { agent, model } = await testAgent([
      edit({ goal: "Book a trip", notes: notes("Ann", "Rome") }),
      edit({ ...padding, notes: notes(null, "Oslo") }),
      edit({ ...padding, remove: ["name"] }),
      "Done.",
    ]);
    const { working } = await agent.invoke(say("Go"), on("t"));
    expect(model.calls[2].messages.at(-1).text).toContain("Goal: Book a trip\nNotes:\n- name: Ann\n- city: Oslo");
    expect(working.notes).toEqual({ city: "Oslo" });
  });

  it("takes parallel calls of the tool, and returns a bad one to the model", async () => {
    const edits = [{ findings: ["a"] }, { findings: ["b"] }, { hypotheses: [{ text: "c", confidence: 7 }] }];
    const { agent } = await testAgent([{ toolCalls: edits.flatMap((args) => edit(args).toolCalls) }, "Done."]);
    const { working, messages } = await agent.invoke(say("Go"), on("t"));
    expect(working).toMatchObject({ findings: ["a", "b"], hypotheses: [] });
    expect(messages[4]).toMatchObject({ status: "error", content: expect.stringContaining("confidence") });
  });

  it("does not leak into the next task", async () => {
    const { agent, model } = await testAgent([edit({ blockers: ["No visa"] }), "Stuck.", "Hello."]);
    await agent.invoke(say("Book a trip"), on("t"));
    const { working } = await agent.invoke(say("Something else"), on("t"));
    expect(working).toEqual(applied());
    expect(model.calls.map(({ text }) => text.includes("No visa"))).toEqual([false, true, false]);
  });
});
