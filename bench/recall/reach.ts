import { getEncoding } from "js-tiktoken";
import type { Fact } from "../../src/memory/index.js";
import type { Question } from "./datasets.js";
import type { Metrics } from "./metrics.js";

const SHORTEST_QUOTATION = 240;
const JSON_STRING = /"(?:[^"\\\n]|\\.)*"/g;

const encoding = getEncoding("o200k_base");
const lineTokens = new Map<string, number>();

/** By o200k_base. Lines recur from question to question, and no token runs on past the end of one. */
export function exactTokens(text: string): number {
  return text.split(/(?<=\n)(?!\n)/).reduce((sum, line) => {
    const tokens = lineTokens.get(line) ?? encoding.encode(line, "all").length;
    lineTokens.set(line, tokens);
    return sum + tokens;
  }, 0);
}

/** The quoted texts of the memory in a request, without the marks of where they were cut. */
export function quotationsIn(memoryText: string): string[] {
  return (memoryText.match(JSON_STRING) ?? []).map((quoted) => JSON.parse(quoted) as string);
}

/** The share of a question's evidence that is in this text. It reads only the text, as a model would. */
export function reachMetrics(
  question: Question,
  memoryText: string,
  texts: Map<string, string>,
  facts: Fact[],
): Metrics {
  const quotations = quotationsIn(memoryText);
  const passages = quotations
    .map((text) => text.replace(/^…|…$/g, ""))
    .filter((text) => text.length >= SHORTEST_QUOTATION);
  const sources = facts.filter((fact) => quotations.includes(fact.text)).flatMap((fact) => fact.sources);
  const evidence = [...question.turns].map((id) => ({ id, text: texts.get(id) ?? "" }));
  const reached = evidence.filter(
    ({ id, text }) =>
      quotations.includes(text) ||
      passages.some((passage) => text.includes(passage)) ||
      sources.some((source) => "messageId" in source && source.messageId === id),
  );
  const holdsAnswer = (text: string): boolean => text.toLowerCase().includes(question.answer?.toLowerCase() ?? "");
  const lostAnswer = evidence.some(({ text }) => holdsAnswer(text)) && !quotations.some(holdsAnswer);
  return { reach: lostAnswer ? 0 : reached.length / evidence.length };
}
