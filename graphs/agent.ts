import { createMemoryAgent } from "../src/index.js";
import { manual, memory } from "./shared.js";

/** All five memories: recall → model ⇄ tools → remember. */
export const graph = createMemoryAgent({
  memory,
  systemPrompt: "You are a helpful assistant with a memory.",
  knowledge: [manual],
});
