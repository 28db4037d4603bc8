import { readFileSync } from "node:fs";

export const SHAPES = {
  long: "One thread",
  sessions: "A thread for each session",
  wordy: "One thread, long replies",
};
export type Shape = keyof typeof SHAPES;

export interface Exchange {
  session: number;
  threadId: string;
  question: string;
  reply: string;
  /** LoCoMo's own observations about the question, which stand in for what an extractor would find. */
  facts: string[];
}

const EXTRA_WORDS = 220;

/** 1,499 tokens. */
export const SYSTEM_PROMPT = `You are a companion. ${Array.from(
  { length: 83 },
  (_, rule) => `Rule ${rule + 1}: answer warmly, keep to what you know, and ask one question.`,
).join("\n")}`;

/** One LoCoMo conversation, with its first speaker as the user and the other as the assistant. */
export function readScript(file: string, index: number, shape: Shape): Exchange[] {
  const samples = JSON.parse(readFileSync(file, "utf8"));
  const { conversation, observation } = samples[index];
  const padding = Object.values(samples.at(index - 1).session_summary)
    .join(" ")
    .split(" ");
  const exchanges: Exchange[] = [];
  for (let session = 1; `session_${session}` in conversation; session++) {
    const lines: { speaker: string; text: string; dia_id: string }[] = conversation[`session_${session}`];
    const observed: [string, string | string[]][] =
      observation[`session_${session}_observation`][conversation.speaker_a];
    lines.forEach(({ speaker, text, dia_id }, line) => {
      if (speaker !== conversation.speaker_a) return;
      const words = [lines[line + 1]?.text ?? "Talk to you soon!"];
      for (let word = 0; shape === "wordy" && word < EXTRA_WORDS; word++) {
        words.push(padding[(exchanges.length * EXTRA_WORDS + word) % padding.length]);
      }
      exchanges.push({
        session,
        threadId: shape === "sessions" ? `session-${session}` : "long",
        question: text,
        reply: words.join(" "),
        facts: observed.flatMap(([fact, source]) => ([source].flat()[0] === dia_id ? fact : [])),
      });
    });
  }
  return exchanges;
}
