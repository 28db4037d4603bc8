import { AIMessage, HumanMessage, RemoveMessage } from "@langchain/core/messages";
import {
  type BaseCheckpointSaver,
  MessagesAnnotation,
  MessagesDeltaValue,
  START,
  StateGraph,
  StateSchema,
} from "@langchain/langgraph";
import { seededRandom, timed } from "./measure.js";

const random = seededRandom(1);
const letter = (): string => String.fromCharCode(97 + Math.floor(random() * 26));
const vocabulary = Array.from({ length: 5000 }, () =>
  Array.from({ length: 5 + Math.floor(random() * 8) }, letter).join(""),
);
const words = (count: number): string =>
  Array.from({ length: count }, () => vocabulary[Math.floor(random() * 5000)]).join(" ");

export interface ChatOptions {
  /** Uses LangGraph's opt-in delta channel instead of plain MessagesAnnotation. */
  delta?: boolean;
  /** Keeps only this many messages. */
  window?: number;
}

/** A one-node chat. The result runs a turn (a 20-word message, a 60-word reply) and gives its milliseconds. */
export function chat(
  checkpointer: BaseCheckpointSaver | undefined,
  { delta, window = Number.POSITIVE_INFINITY }: ChatOptions = {},
) {
  const schema = delta ? new StateSchema({ messages: MessagesDeltaValue }) : MessagesAnnotation;
  const graph = new StateGraph(schema as typeof MessagesAnnotation)
    .addNode("reply", ({ messages }) => {
      const dropped = messages.slice(0, Math.max(messages.length + 1 - window, 0));
      return {
        messages: [...dropped.map(({ id }) => new RemoveMessage({ id: id as string })), new AIMessage(words(60))],
      };
    })
    .addEdge(START, "reply")
    .compile({ checkpointer });
  return (threadId: string): Promise<number> => {
    const input = { messages: [new HumanMessage(words(20))] };
    return timed(() => graph.invoke(input, { configurable: { thread_id: threadId } }));
  };
}
