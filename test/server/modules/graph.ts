import { START, StateGraph } from "@langchain/langgraph";
import { z } from "zod";

export const counter = new StateGraph(z.object({ count: z.number() }))
  .addNode("add", ({ count }) => ({ count: count + 1 }))
  .addEdge(START, "add")
  .compile();
