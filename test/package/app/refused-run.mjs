// A save is refused while a node is still running. The run must reject, and the process must go on.
import { setTimeout as sleep } from "node:timers/promises";
import { MessagesAnnotation, START, StateGraph } from "@langchain/langgraph";
import { openMemory } from "mnemograph";

const memory = await openMemory({ url: ":memory:" });
const wait = () => sleep(100, {});
const graph = new StateGraph(MessagesAnnotation)
  .addSequence({
    remove: () =>
      wait()
        .then(() => memory.threads.delete("one"))
        .then(wait),
    second: wait,
    third: wait,
  })
  .addEdge(START, "remove")
  .compile({ checkpointer: memory.checkpointer });
console.log(
  await graph.invoke({ messages: "Hi" }, { configurable: { thread_id: "one" } }).catch((error) => error.code),
);
await memory.close();
if (process.argv[2]) Promise.reject(new Error(process.argv[2]));
