/**
 * LangChain puts every call option into a model's cache key. Inside a graph those include the run's own settings,
 * such as the task's id, so that the key would never be the same twice.
 */
export const RUN_OPTIONS: ReadonlySet<string> = new Set([
  ...["signal", "maxRetries", "context", "store", "cache", "writer", "interrupt", "heartbeat", "control"],
  ...["executionInfo", "serverInfo", "durability", "checkpointDuring", "streamMode", "subgraphs", "outputKeys"],
  ...["interruptBefore", "interruptAfter"],
]);

/** A model's key, which is `name:JSON` pairs joined by commas, without the run's own settings. */
export function withoutRunOptions(llmKey: string): string {
  const pairs: string[] = [];
  let [start, depth, inString] = [0, 0, false];
  for (let at = 0; at < llmKey.length; at++) {
    const character = llmKey.charAt(at);
    if (character === "\\") at++;
    else if (character === '"') inString = !inString;
    else if (inString) continue;
    else if ("{[".includes(character)) depth++;
    else if ("}]".includes(character)) depth--;
    else if (character === "," && depth === 0) {
      pairs.push(llmKey.slice(start, at));
      start = at + 1;
    }
  }
  pairs.push(llmKey.slice(start));
  return pairs.filter((pair) => !RUN_OPTIONS.has(pair.slice(0, pair.indexOf(":")))).join(",");
}
