// A serverless function: each line on its input is one invocation. Usage: function.ts <url> <the model's options as JSON>
import { createInterface } from "node:readline";
import { createMemoryAgent, createModel, openMemory } from "../../../src/index.js";

const model = await createModel("openai:gpt-4o-mini", JSON.parse(process.argv[3]));
const memory = await openMemory({ url: process.argv[2], model, worker: false });
const agent = createMemoryAgent({ memory });
console.log(process.pid);

for await (const line of createInterface({ input: process.stdin })) {
  const { userId, text, settles } = JSON.parse(line);
  await agent.invoke({ messages: text }, { configurable: { thread_id: userId }, context: { userId } });
  console.log("replied");
  if (settles) console.log(JSON.stringify(await memory.user(userId).settle()));
}
