import { Annotation, START, StateGraph } from "@langchain/langgraph";

export const State = Annotation.Root({
  log: Annotation({ reducer: (all, more) => all.concat(more), default: () => [] }),
});
export const chain = (checkpointer, nodes, state = State) =>
  new StateGraph(state)
    .addSequence(nodes.map((node, index) => [`n${index}`, node]))
    .addEdge(START, "n0")
    .compile({ checkpointer });
export const writes = (word) => () => ({ log: [word] });

export function gate() {
  const [reached, opened] = [0, 1].map(() => {
    let resolve = () => {};
    return Object.assign(new Promise((given) => (resolve = given)), { resolve });
  });
  const wait = () => {
    reached.resolve();
    return opened;
  };
  return { reached, open: opened.resolve, wait };
}
