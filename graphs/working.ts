import { START, StateGraph } from "@langchain/langgraph";
import { createMemoryNodes, MemoryState, type WorkingMemoryUpdate } from "../src/index.js";
import { manual, memory, persistence } from "./shared.js";

type State = typeof MemoryState.State;
type Update = { working: WorkingMemoryUpdate };

const nodes = createMemoryNodes({ memory, recallTokens: 0, memoryTools: false, workingMemory: false });

function plan({ messages }: State): Update {
  const goal = messages.at(-1)?.text ?? "";
  return { working: { reset: true, goal, plan: ["Gather material", "Answer"] } };
}

async function searchManual({ working }: State): Promise<Update> {
  const hits = await manual.search(working.goal, { limit: 3 });
  if (hits.length === 0) return { working: { blockers: ["The manual has nothing on this."] } };
  return {
    working: {
      findings: hits.map(({ source, text }) => `${source}: ${text.slice(0, 200).replace(/\s+/g, " ")}`),
      hypotheses: hits
        .slice(0, 1)
        .map(({ source, score }) => ({ text: `The answer is in ${source}`, confidence: score })),
    },
  };
}

function reviewThread({ messages }: State): Update {
  const questions = messages.filter(({ type }) => type === "human");
  return { working: { findings: [`This is question ${questions.length} of the thread.`] } };
}

function decide({ working }: State): Update {
  const [blocker] = working.blockers;
  const decision = blocker
    ? { text: "Answer without the manual", reason: blocker }
    : { text: "Answer from the findings", reason: `There are ${working.findings.length}.` };
  return { working: { currentStep: 2, decisions: [decision] } };
}

/** Working memory: two nodes write it in parallel, later nodes read it, and the next task starts afresh. */
export const graph = new StateGraph(MemoryState)
  .addNode("plan", plan)
  .addNode("search_manual", searchManual)
  .addNode("review_thread", reviewThread)
  .addNode("decide", decide)
  .addNode("model", nodes.model)
  .addEdge(START, "plan")
  .addEdge("plan", "search_manual")
  .addEdge("plan", "review_thread")
  .addEdge(["search_manual", "review_thread"], "decide")
  .addEdge("decide", "model")
  .compile(persistence);
