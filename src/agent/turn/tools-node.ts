import type { NodeConfig } from "../state.js";
import { hasNode } from "./graph-position.js";

const VERBS = ["run", "call", "use", "exec", "execute", "invoke", "handle"];
const PHRASES = [
  ...["act", "action", "actions", "exec", "execute", "executor", "tool calls", "take action"],
  ...["tool", "tools"].flatMap((noun) => [
    noun,
    ...["node", "call", "executor", "runner"].map((role) => `${noun} ${role}`),
    ...VERBS.map((verb) => `${verb} ${noun}`),
  ]),
];
const NAMES = new Set(
  PHRASES.flatMap((phrase) => [
    phrase.replace(/ (.)/, (_, initial: string) => initial.toUpperCase()),
    phrase.replace(" ", "_"),
    phrase.replace(" ", "-"),
  ]),
);

/**
 * Whether the running graph has a node that is named as tools nodes are, or there is no graph. LangGraph can be asked
 * for a node by its name, but not for the list of them.
 */
export function hasNodeNamedForTools(config: NodeConfig): boolean {
  return [...NAMES].some((name) => hasNode(config, name) ?? true);
}
