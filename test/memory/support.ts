import { readdirSync, readFileSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { END, MessagesAnnotation, START, StateGraph } from "@langchain/langgraph";
import { z } from "zod";
import type { Memory, MemoryOptions } from "../../src/open-memory.js";
import { testClock, testMemory } from "../support/memory.js";

export const DAY = 86_400_000;

export async function setUp(options: MemoryOptions = {}) {
  const clock = testClock();
  const warnings: { code: string; message: string }[] = [];
  const memory = await testMemory({ clock, onWarning: (warning) => warnings.push(warning), ...options });
  return { memory, clock, warnings, user: memory.user("ann@example.com") };
}

export const texts = (entries: { text: string }[]) => entries.map((entry) => entry.text);

export const said = (content: string, id?: string) => ({ role: "user", content, id });
export const replied = (content: string, id?: string) => ({ role: "assistant", content, id });

/** An extraction model's reply. */
export const proposing = (...facts: object[]) =>
  JSON.stringify({
    facts: facts.map((fact) => ({
      ...{ action: "replaces" in fact ? "supersede" : "add", source: "m1", replaces: null },
      ...{ category: "fact", importance: 0.5, when: null, until: null, ...fact },
    })),
  });

/** The label under which a prompt shows a text. */
export const labelOf = (prompt: string, text: string) =>
  prompt
    .split("\n")
    .find((line) => line.endsWith(`: ${JSON.stringify(text)}`))
    ?.match(/^\w+/)?.[0];

export function chatGraph(memory: Memory) {
  return new StateGraph(MessagesAnnotation, z.object({ userId: z.string().optional() }))
    .addNode("echo", ({ messages }) => ({ messages: [replied(`Heard ${messages.at(-1)?.text}`)] }))
    .addEdge(START, "echo")
    .addEdge("echo", END)
    .compile({ checkpointer: memory.checkpointer, store: memory.store });
}

/** The files beside a database whose name or bytes hold the text. */
export function filesHolding(database: string, text: string) {
  const folder = dirname(database);
  return readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((name) => {
    const path = join(folder, name);
    return name.includes(text) || (statSync(path).isFile() && readFileSync(path).includes(text));
  });
}

export const letterEmbeddings = {
  embedQuery: async (text: string) => [..."aeioustn"].map((letter) => text.split(letter).length),
  embedDocuments: (all: string[]) => Promise.all(all.map(letterEmbeddings.embedQuery)),
};

/** Holds a scripted model in mid-call until `open` gives its reply. */
export function gate() {
  const parts = {} as { arrive(): void; open(reply: string): void };
  const reached = new Promise<void>((resolve) => Object.assign(parts, { arrive: resolve }));
  const reply = new Promise<string>((resolve) => Object.assign(parts, { open: resolve }));
  const pass = () => {
    parts.arrive();
    return reply;
  };
  return { reached, pass, open: parts.open };
}

export async function collect<T>(source: AsyncIterable<T>) {
  const all: T[] = [];
  for await (const entry of source) all.push(entry);
  return all;
}
