const K1 = 1.2;
const B = 0.75;

const words = (text: string): string[] => text.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [];

/** The baseline: BM25 over lower-cased words, with no stemming and no stop list. Gives positions, best first. */
export function plainBm25(texts: string[]): (query: string, limit: number) => number[] {
  const postings = new Map<string, Map<number, number>>();
  const lengths = texts.map((text, position) => {
    const all = words(text);
    for (const word of all) {
      const counts = postings.get(word) ?? new Map<number, number>();
      postings.set(word, counts.set(position, (counts.get(position) ?? 0) + 1));
    }
    return all.length;
  });
  const average = lengths.reduce((sum, length) => sum + length, 0) / texts.length;
  return (query, limit) => {
    const scores = new Map<number, number>();
    for (const word of new Set(words(query))) {
      const counts = postings.get(word) ?? new Map<number, number>();
      const rarity = Math.log(1 + (texts.length - counts.size + 0.5) / (counts.size + 0.5));
      for (const [position, count] of counts) {
        const norm = K1 * (1 - B + (B * (lengths[position] ?? 0)) / average);
        scores.set(position, (scores.get(position) ?? 0) + (rarity * count) / (count + norm));
      }
    }
    return [...scores]
      .sort((a, b) => b[1] - a[1])
      .slice(0, limit)
      .map(([position]) => position);
  };
}
