// A project's graphs in each form that langgraph.json takes. Both LangGraph's dev server and ours load this file.
import { appendFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { tool } from "@langchain/core/tools";
import { FakeListChatModel } from "@langchain/core/utils/testing";
import { interrupt, MessagesValue, START, StateGraph, StateSchema } from "@langchain/langgraph";
import { z } from "zod";

const State = new StateSchema({ messages: MessagesValue });
const says = (content: string) => ({ messages: [{ role: "assistant", content }] });
const oneNode = (node) => new StateGraph(State).addNode("work", node).addEdge(START, "work");
const lookUp = tool(() => "found", { name: "look_up", schema: z.object({}) });

/** Not compiled. What it does depends on the last message. */
export const chat = oneNode(async ({ messages }, config) => {
  const text: string = messages.at(-1).text;
  if (text === "fail") throw new Error("It broke.");
  if (text === "ask") return says(`Hello ${interrupt("Name?")}`);
  if (text === "recall") return says((await config.store.get(["notes"], "first")).value.text);
  if (text === "hang") await sleep(60_000, undefined, { signal: config.signal });
  if (text === "slow") await sleep(400);
  config.writer({ progress: 1 });
  await lookUp.invoke({}, config);
  return { messages: [await new FakeListChatModel({ responses: ["Hi"] }).invoke(messages, config)] };
});

export const nested = new StateGraph(State)
  .addNode("inner", oneNode(() => says("Inside")).compile())
  .addEdge(START, "inner")
  .compile();

export const factory = async ({ configurable }) =>
  oneNode((_, { context }) => says(`${process.env.GREETING} ${configurable.colour} ${context?.size}`)).compile();

/** Notes each step in a file. With HANG set, it never gets through the second. */
export const steps = new StateGraph(State)
  .addNode("first", () => {
    appendFileSync(process.env.STEPS_FILE, "first\n");
    return says("One");
  })
  .addNode("second", async () => {
    if (process.env.HANG) await sleep(60_000);
    appendFileSync(process.env.STEPS_FILE, "second\n");
    return says("Two");
  })
  .addEdge(START, "first")
  .addEdge("first", "second");
