import type { JSX } from "preact";
import { count, number } from "../format.js";
import type { Usage } from "../types.js";
import { Markdown } from "./markdown.js";
import { Text } from "./text.js";

const QUOTED_MEMORY = "[no model";

export function Reply({ text, streaming }: { text: string; streaming?: boolean }): JSX.Element {
  // A reply that no model wrote only quotes stored text, which is not Markdown.
  return text.startsWith(QUOTED_MEMORY) ? (
    <Text text={text} length={20_000} />
  ) : (
    <Markdown text={text} streaming={streaming} />
  );
}

/** The tokens that the provider reported. */
export function TokensUsed({ usage }: { usage: Usage }): JSX.Element {
  const { calls, inputTokens, cachedTokens, cacheWriteTokens, outputTokens } = usage;
  // Rounded down, so that 100% means all of it.
  const share = Math.floor((100 * cachedTokens) / Math.max(inputTokens, 1));
  return (
    <ul class="usage" aria-label="Tokens used">
      <li>
        <b>{number(inputTokens)}</b> tokens in
      </li>
      <li title={`The provider read ${count(cachedTokens, "input token")} from its prompt cache.`}>
        <span class="bar" aria-hidden="true">
          <span class="series-2" style={{ width: `${share}%` }} />
        </span>
        <b>{share}%</b> cached
      </li>
      {cacheWriteTokens > 0 && (
        <li>
          <b>{number(cacheWriteTokens)}</b> written to the cache
        </li>
      )}
      <li>
        <b>{number(outputTokens)}</b> out
      </li>
      {calls > 1 && <li>{count(calls, "model call")}</li>}
    </ul>
  );
}
