import { randomInt, randomUUID } from "node:crypto";
import { AIMessage, type BaseMessage } from "@langchain/core/messages";
import { tool } from "@langchain/core/tools";
import { z } from "zod";
import { createMemoryAgent } from "../../agent/index.js";
import type { Warning } from "../../errors.js";
import { finishOf } from "../../models/finish.js";
import type { Memory } from "../../open-memory.js";
import type { Embedder } from "../../search/types.js";

/** A throw-away memory with the user's model. */
export interface Trial {
  memory: Memory;
  /** What the memory has warned of during this check. */
  warnings: Warning[];
}

export interface Verdict {
  /** "doubt": it may be as it should. */
  outcome: "ok" | "failed" | "doubt" | "skipped";
  detail: string;
  cure?: string;
}

const STRONGER_MODEL = "Choose a larger model, or one that was trained for this.";
const SPEAKER = "doctor";
const ONLY_TALK = { memoryTools: false, workingMemory: false };
/** Over 4,096 tokens, the longest prefix that any provider requires before it caches. */
const LEDGER_LINES = 300;

const newThread = (userId?: string): { configurable: { thread_id: string }; context: { userId?: string } } => ({
  configurable: { thread_id: randomUUID() },
  context: { userId },
});

/** A streamed turn, which also gives the extraction check something to read. */
export async function checkReply({ memory }: Trial): Promise<Verdict> {
  const agent = createMemoryAgent({ memory, systemPrompt: "Answer in one short sentence.", ...ONLY_TALK });
  const input = { messages: "I live in Bergen, I keep bees, and I am allergic to peanuts." };
  let reply: BaseMessage | undefined;
  for await (const [mode, chunk] of await agent.stream(input, {
    ...newThread(SPEAKER),
    streamMode: ["messages", "values"],
  })) {
    if (mode === "values") reply = chunk.messages.at(-1);
  }
  const finish = reply && finishOf({ message: reply });
  if (finish === "cut-off")
    return {
      outcome: "failed",
      detail: "the token limit cut the reply off",
      cure: "Raise the server's limit on output tokens.",
    };
  if (finish === "failed") return { outcome: "failed", detail: "the provider broke the reply off", cure: "Try again." };
  if (reply?.type === "ai" && reply.text.trim()) return { outcome: "ok", detail: "a streamed reply arrived whole" };
  return { outcome: "failed", detail: "the reply was empty", cure: "Check that this is a chat model." };
}

export async function checkExtraction({ memory }: Trial): Promise<Verdict> {
  const user = memory.user(SPEAKER);
  const [job] = (await user.settle()).unfinished;
  const facts = await user.facts.list();
  if (facts.length > 0) return { outcome: "ok", detail: `facts kept from one message: ${facts.length}` };
  const detail = job
    ? `it ended with ${job.error ?? "no answer"}`
    : "the model found no fact in a message that states three";
  return { outcome: "failed", detail, cure: "Give extraction a model that writes JSON well, with extraction.model." };
}

/** The memory tools are offered too, so that the provider sees their schemas. */
export async function checkToolCall({ memory }: Trial): Promise<Verdict> {
  const weight = String(randomInt(1000, 10_000));
  const scale = tool(() => `${weight} grams`, {
    name: "weigh_hive",
    description: "Reads the scale under a beehive.",
    schema: z.object({ hive: z.string().describe("The hive's name") }),
  });
  const agent = createMemoryAgent({ memory, tools: [scale], budget: { steps: 3 } });
  const input = { messages: 'Call weigh_hive for the hive "north", then tell me its weight in grams, in digits.' };
  const { messages } = await agent.invoke(input, newThread(`${SPEAKER}-tools`));
  if (!messages.some(({ type, text }) => type === "tool" && text.includes(weight))) {
    const cure =
      "Choose a model with tool calling, and switch that on in a local server. Or set memoryTools and workingMemory to false.";
    return { outcome: "failed", detail: "the model did not call the tool", cure };
  }
  if (messages.at(-1)?.text.replace(/\D/g, "").includes(weight))
    return { outcome: "ok", detail: "the model called a tool and used its result" };
  return {
    outcome: "doubt",
    detail: "the model called the tool, but its reply lacks the result",
    cure: STRONGER_MODEL,
  };
}

export async function checkSummary({ memory, warnings }: Trial): Promise<Verdict> {
  const agent = createMemoryAgent({ memory, window: { maxMessages: 2 }, ...ONLY_TALK });
  const talk = ["My queen bee is called Sigrid.", "A fine name.", "She arrived in May.", "Noted.", "Say OK."];
  const messages = talk.map((content, at) => ({ role: at % 2 === 0 ? "user" : "assistant", content }));
  const { summary } = await agent.invoke({ messages }, newThread());
  if (!summary?.text)
    return {
      outcome: "failed",
      detail: `no summary was kept (${warnings[0]?.code ?? "no call"})`,
      cure: "Give summaries another model, with window.model.",
    };
  if (summary.text.includes("Sigrid"))
    return { outcome: "ok", detail: "older messages were folded, and a name survived" };
  return { outcome: "doubt", detail: "the summary lost the one name in the conversation", cure: STRONGER_MODEL };
}

export async function checkCache({ memory }: Trial): Promise<Verdict> {
  const ledger = Array.from(
    { length: LEDGER_LINES },
    (_, at) => `Hive ${at} was inspected, and its frames, brood and stores were in order.`,
  );
  const agent = createMemoryAgent({ memory, systemPrompt: `Answer in one word.\n${ledger.join("\n")}`, ...ONLY_TALK });
  const thread = newThread();
  await agent.invoke({ messages: "Was hive 7 inspected?" }, thread);
  const reply = (await agent.invoke({ messages: "And hive 8?" }, thread)).messages.at(-1);
  const usage = AIMessage.isInstance(reply) ? reply.usage_metadata : undefined;
  const cached = usage?.input_token_details?.cache_read;
  if (cached)
    return { outcome: "ok", detail: `${cached} of the second turn's ${usage?.input_tokens} input tokens were cached` };
  const cure =
    "Run it again, as Gemini does not promise a hit. A gateway or a local server may not cache, or not say so.";
  return { outcome: "doubt", detail: "the provider reported no cached tokens on a second turn", cure };
}

export async function checkEmbedding(embeddings: Embedder): Promise<Verdict> {
  const documents = await embeddings.embedDocuments([
    "Bees make honey in their hive.",
    "The train to Oslo leaves at noon.",
  ]);
  const query = await embeddings.embedQuery("Where do bees make honey?");
  const dot = (a: ArrayLike<number>, b: ArrayLike<number>): number =>
    Array.from(a).reduce((sum, value, at) => sum + value * (b[at] ?? 0), 0);
  const [related = 0, unrelated = 0] = documents.map((vector) => dot(query, vector) / Math.sqrt(dot(vector, vector)));
  if (related > unrelated)
    return { outcome: "ok", detail: `${query.length} dimensions, and a query is nearest to its answer` };
  return {
    outcome: "failed",
    detail: "a query is no nearer to its answer than to another text",
    cure: "Check that this is an embedding model.",
  };
}
