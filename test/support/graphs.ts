import { AIMessage } from "@langchain/core/messages";
import { MessagesAnnotation, MessagesDeltaValue, START, StateGraph, StateSchema } from "@langchain/langgraph";

export const thread = (id, extra = {}) => ({ configurable: { thread_id: id }, ...extra });
export const say = (content) => ({ messages: [{ role: "user", content }] });
export const texts = (messages) => messages.map((message) => message.content);

/** Answers "re: <the last message>", after `before` if given. */
export function echoGraph(checkpointer, { delta = false, before = async (_state) => {} } = {}) {
  const schema = delta ? new StateSchema({ messages: MessagesDeltaValue }) : MessagesAnnotation;
  return new StateGraph(schema)
    .addNode("echo", async (state) => {
      await before(state);
      return { messages: [new AIMessage(`re: ${state.messages.at(-1).content}`)] };
    })
    .addEdge(START, "echo")
    .compile({ checkpointer });
}

export async function collect(iterable) {
  const all = [];
  for await (const item of iterable) all.push(item);
  return all;
}
