import type { Question } from "./datasets.js";

export const LIMIT = 100;
export const OURS = "Mnemograph";
export const PLAIN = "Plain BM25";

export type Metrics = Record<string, number>;

export function conversationMetrics(question: Question, hits: { id: string; threadId?: string }[]): Metrics {
  const sessions = [...new Set(hits.map((hit) => hit.threadId ?? ""))];
  const inFive = sessions.slice(0, 5).filter((session) => question.sessions.has(session)).length;
  return {
    "frac@10": hits.slice(0, 10).filter((hit) => question.turns.has(hit.id)).length / question.turns.size,
    "hit@1": Number(question.sessions.has(sessions[0] ?? "")),
    "any@5": Number(inFive > 0),
    "all@5": Number(inFive === question.sessions.size),
  };
}

export function documentMetrics(relevant: Set<string>, documents: string[]): Metrics {
  const gain = (found: boolean[]): number =>
    found.slice(0, 10).reduce((sum, hit, rank) => sum + Number(hit) / Math.log2(rank + 2), 0);
  const ranked = [...new Set(documents)].map((id) => relevant.has(id));
  return { "nDCG@10": gain(ranked) / gain([...relevant].map(() => true)) };
}

/** Averages by row. A metric that a question leaves undefined, for want of labels, is left out of its mean. */
export class Scoreboard {
  readonly #rows = new Map<string, Metrics[]>();

  add(row: string, metrics: Metrics): void {
    const results = this.#rows.get(row) ?? [];
    results.push(metrics);
    this.#rows.set(row, results);
  }

  table(): Record<string, Metrics> {
    const mean = (results: Metrics[], name: string): number => {
      const values = results.map((metrics) => metrics[name] ?? Number.NaN).filter(Number.isFinite);
      return Number((values.reduce((sum, value) => sum + value, 0) / values.length).toFixed(3));
    };
    const summary = (results: Metrics[]): Metrics => ({
      questions: results.length,
      ...Object.fromEntries(Object.keys(results[0] ?? {}).map((name) => [name, mean(results, name)])),
    });
    return Object.fromEntries([...this.#rows].map(([row, results]) => [row, summary(results)]));
  }
}
