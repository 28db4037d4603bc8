import { INPUT_CHANNEL } from "../values/codec.js";
import { child, type Tree } from "../values/tree.js";
import type { Path } from "./patch.js";

/** Below this size, looking elsewhere for a value costs more than storing it again. */
export const WORTH_SHARING = 1024;

/**
 * Where else in a checkpoint a value may be found. LangGraph hands the same state around under many names:
 * as a run's input, a subgraph's input and output, and the argument of a Send.
 */
export class Sources {
  #texts: Map<string, Path> | undefined;

  constructor(private readonly root: Tree) {}

  /** The channel of that name, and the input for it. */
  named(name: string): { path: Path; tree: Tree }[] {
    return [
      ["channel_values", name],
      ["channel_values", INPUT_CHANNEL, name],
    ].flatMap((path) => {
      const tree = path.reduce<Tree | undefined>(child, this.root);
      return tree === undefined ? [] : [{ path, tree }];
    });
  }

  pathOf(text: string): Path | undefined {
    if (text.length < WORTH_SHARING) return undefined;
    if (!this.#texts) {
      this.#texts = new Map();
      collectTexts(this.root, [], this.#texts);
    }
    return this.#texts.get(text);
  }
}

function collectTexts(tree: Tree, path: Path, texts: Map<string, Path>): void {
  if (typeof tree === "string" && tree.length >= WORTH_SHARING) texts.set(tree, [...path]);
  if (typeof tree !== "object" || tree === null) return;
  for (const key of Array.isArray(tree) ? tree.keys() : Object.keys(tree)) {
    path.push(key);
    collectTexts((tree as Record<string, Tree>)[key] as Tree, path, texts);
    path.pop();
  }
}
