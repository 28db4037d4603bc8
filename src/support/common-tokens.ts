import { BloomFilter } from "./bloom.js";
import { COMMON_TOKENS } from "./common-tokens-data.js";

/** The most frequent words and word pieces of all languages. One that starts a word has a space before it. */
export const commonTokens = new BloomFilter(Buffer.from(COMMON_TOKENS, "base64"));
