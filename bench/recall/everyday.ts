import { openMemory } from "../../src/open-memory.js";
import { askerFor } from "./agent.js";
import { quotationsIn } from "./reach.js";

const VITAL = 0.9;
const DAY_MS = 86_400_000;

export interface EverydayPairs {
  pairs: { fact: string; category: string; importance: number; question: string }[];
  distractors: {
    messages: { role: string; content: string }[];
    facts: { text: string; category: string; importance: number }[];
  };
}

/** Whether a fact reaches the request for a question that shares almost no word with it. The distractors are newer. */
export async function measureEveryday({ pairs, distractors }: EverydayPairs): Promise<void> {
  const table: Record<string, object> = {};
  for (const days of [0, 30]) {
    let now = Date.UTC(2025, 0, 1);
    const memory = await openMemory({ url: ":memory:", clock: () => new Date(now) });
    const user = memory.user("reader");
    for (const { fact: text, category, importance } of pairs) await user.facts.add({ text, category, importance });
    now += days * DAY_MS;
    for (const fact of distractors.facts) await user.facts.add(fact);
    await user.record(distractors.messages);
    now += DAY_MS;
    const asker = askerFor(memory, "reader");
    const reached: typeof pairs = [];
    for (const pair of pairs) if (quotationsIn(await asker.ask(pair.question)).includes(pair.fact)) reached.push(pair);
    await memory.close();
    const vital = (some: typeof pairs): number => some.filter(({ importance }) => importance >= VITAL).length;
    table[`distractors ${days} days newer`] = {
      reached: `${reached.length} of ${pairs.length}`,
      [`of importance ${VITAL} or more`]: `${vital(reached)} of ${vital(pairs)}`,
    };
  }
  console.log("Everyday pairs");
  console.table(table);
}
