// Optional peers that are installed, in a bundle that has no node_modules.
import "mnemograph/include/redis";
import { createServer } from "node:http";
import { createMemoryAgent, createModel, openMemory } from "mnemograph";

const ollama = createServer((_, response) => {
  response.end(
    `${JSON.stringify({ model: "any", message: { role: "assistant", content: "Hello." }, done: true, done_reason: "stop" })}\n`,
  );
}).listen(0, "127.0.0.1", async () => {
  const model = await createModel("ollama:any", { baseUrl: `http://127.0.0.1:${ollama.address().port}` });
  const memory = await openMemory({ url: process.argv[2], threads: { url: process.argv[3] } });
  await createMemoryAgent({ memory, model }).invoke({ messages: "Hi" }, { configurable: { thread_id: "one" } });
  console.log((await memory.threads.messages("one")).at(-1).text);
  await memory.close();
  ollama.close();
});
