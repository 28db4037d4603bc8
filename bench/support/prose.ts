import { seededRandom } from "./measure.js";

const FUNCTION_WORDS = "the I to and a of it you that in is my for was with on have this we so".split(" ");
const SYLLABLES = [..."bdfgklmnprstvz"].flatMap((consonant) => [..."aiou"].map((vowel) => consonant + vowel));
const VOCABULARY = 30_000;
/** Zipf's law, less the ranks that function words take. */
const SKIPPED_RANKS = 20;

/** Made-up text whose words are as unevenly common as real ones. */
export function prose(seed: number): { word(): string; message(): string; question(): string } {
  const random = seededRandom(seed);
  const pick = (list: string[]): string => list[Math.floor(random() * list.length)] ?? "";
  const word = (): string => {
    let rank = Math.floor(SKIPPED_RANKS * (VOCABULARY / SKIPPED_RANKS) ** random());
    let spelling = "";
    for (; rank > 0; rank = Math.floor(rank / SYLLABLES.length)) spelling += SYLLABLES[rank % SYLLABLES.length];
    return `${spelling}k`;
  };
  const sentence = (): string =>
    Array.from({ length: 6 + Math.floor(random() * 13) }, () => (random() < 0.45 ? pick(FUNCTION_WORDS) : word())).join(
      " ",
    );
  return {
    word,
    message: () => `${sentence()}. ${sentence()}${random() < 0.3 ? "?" : "."}`,
    question: () => `What was the ${word()} ${word()} of my ${word()} ${word()}?`,
  };
}
