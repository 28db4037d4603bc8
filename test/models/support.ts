import type { BaseChatModel } from "@langchain/core/language_models/chat_models";
import type { AIMessageChunk } from "@langchain/core/messages";
import { tool } from "@langchain/core/tools";
import { MessagesAnnotation, START, StateGraph } from "@langchain/langgraph";
import { z } from "zod";
import type { MnemographError } from "../../src/errors.js";

export const weather = tool(({ city }) => `Sunny in ${city}`, {
  name: "weather",
  description: "The weather in a city.",
  schema: z.object({ city: z.string() }),
});

export const person = z.object({ name: z.string(), age: z.number() });

export async function collect(stream: Promise<AsyncIterable<AIMessageChunk>>, seen: AIMessageChunk[] = []) {
  for await (const chunk of await stream) seen.push(chunk);
  return {
    tokens: seen.map((chunk) => chunk.text).filter(Boolean),
    whole: seen.reduce((whole, chunk) => whole.concat(chunk)),
  };
}

export const failureOf = (promise: Promise<unknown>) =>
  promise.then(
    () => Promise.reject(new Error("Expected a failure.")),
    (error: MnemographError) => error,
  );

export const chatGraph = (model: BaseChatModel) =>
  new StateGraph(MessagesAnnotation)
    .addNode("model", async ({ messages }) => ({ messages: [await model.invoke(messages)] }))
    .addEdge(START, "model")
    .compile();

export async function graphTokens(graph: Pick<ReturnType<typeof chatGraph>, "stream">) {
  const tokens: string[] = [];
  for await (const [message] of await graph.stream({ messages: ["Hi"] }, { streamMode: "messages" })) {
    if (message.text) tokens.push(message.text);
  }
  return tokens;
}
