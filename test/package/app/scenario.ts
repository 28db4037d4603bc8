// What every project does. It is compiled as CommonJS and as an ES module, and bundled.
import { join } from "node:path";
import { MessagesAnnotation, START, StateGraph } from "@langchain/langgraph";
import { createMemoryAgent, createModel, type Memory, MnemographError, openMemory } from "mnemograph";
import { ScriptedModel } from "mnemograph/testing";

/** Tells a fact in one thread, and returns what another thread answers after the memory is opened again. */
export async function rememberAndRecall(url: string): Promise<string> {
  const ask = async (content: string, thread_id: string): Promise<string> => {
    const memory = await openMemory({ url });
    const config = { configurable: { thread_id }, context: { userId: "ann" } };
    const { messages } = await createMemoryAgent({ memory }).invoke({ messages: [{ role: "user", content }] }, config);
    await memory.close();
    return messages.at(-1)?.text ?? "";
  };
  await ask("Remember: I keep bees.", "one");
  return ask("Do I have bees?", "two");
}

/** Our checkpointer and store must have the types of the LangGraph that this kind of module gets. */
export async function ownGraph({ checkpointer, store }: Memory): Promise<number> {
  const model = new ScriptedModel(["One.", "Two."]);
  const graph = new StateGraph(MessagesAnnotation)
    .addNode("model", async ({ messages }) => ({ messages: [await model.invoke(messages)] }))
    .addEdge(START, "model")
    .compile({ checkpointer, store });
  await graph.invoke({ messages: "Hi" }, { configurable: { thread_id: "own" } });
  return (await graph.invoke({ messages: "Hi" }, { configurable: { thread_id: "own" } })).messages.length;
}

async function outcome(work: () => Promise<string | undefined>): Promise<string | undefined> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof MnemographError)) throw error;
    return `${error.code}: ${error.message}`;
  }
}

export async function everything(url: string, documents: string): Promise<Record<string, unknown>> {
  const recalled = await rememberAndRecall(url);
  const memory = await openMemory({ url });
  const read = (file: string, query: string) =>
    outcome(async () => {
      const collection = memory.knowledge(query);
      const report = await collection.ingest(join(documents, file));
      return (await collection.search(query))[0]?.text ?? JSON.stringify(report);
    });
  // @ts-expect-error The types are there, and they are not `any`.
  const wrongKind = async () => String(await memory.user("ann").recall("bees", { kinds: ["dream"] }));
  const results = {
    recalled,
    messages: await ownGraph(memory),
    markdown: await read("wax.md", "wax"),
    pdf: await read("smoke.pdf", "smoke"),
    docx: await read("honey.docx", "honey"),
    wrongKind: await outcome(wrongKind),
    missingPeer: await outcome(async () => String(await createModel("anthropic:any", { apiKey: "unused" }))),
    german: await outcome(async () => {
      const german = await openMemory({ url, language: "de" });
      try {
        await german.user("bea").facts.add({ text: "Ich habe zwei Katzen" });
        return (await german.user("bea").recall("Katze"))[0]?.text;
      } finally {
        await german.close();
      }
    }),
  };
  await memory.close();
  return results;
}
