import { Annotation, DeltaChannel, interrupt, START, StateGraph } from "@langchain/langgraph";

const list = () => Annotation({ reducer: (all, more) => all.concat(more), default: () => [] });

/** The same words go to a plain channel and to a delta channel, which must therefore always agree. */
export const both = (...words) => ({ plain: words, delta: words });

/** first → (a subgraph that may ask, beside a sibling) → last. Each node writes a word that names the call that ran it. */
export function simulatedGraph(checkpointer) {
  const word = (name, { context }) => context.call.say(name);
  const inner = new StateGraph(Annotation.Root({ words: list() }))
    .addNode("one", async (_, config) => ({ words: [await word("one", config)] }))
    .addNode("two", async (_, config) => {
      if (config.context.call.asks) interrupt("Sure?");
      return { words: [await word("two", config)] };
    })
    .addEdge(START, "one")
    .addEdge("one", "two")
    .compile();
  const node = (name) => async (_, config) => both(await word(name, config));
  const delta = new DeltaChannel((all, writes) => all.concat(...writes), { snapshotFrequency: 9 });
  return new StateGraph(Annotation.Root({ plain: list(), delta }))
    .addNode("first", node("first"))
    .addNode("inner", async (_, config) => both(...(await inner.invoke({}, config)).words), { subgraphs: [inner] })
    .addNode("sibling", node("sibling"))
    .addNode("last", node("last"))
    .addEdge(START, "first")
    .addEdge("first", "inner")
    .addEdge("first", "sibling")
    .addEdge(["inner", "sibling"], "last")
    .compile({ checkpointer });
}
