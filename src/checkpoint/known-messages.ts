import type { Checkpoint } from "@langchain/langgraph-checkpoint";
import { child, type Tree, type TreeObject } from "./values/tree.js";

/**
 * The messages that a run has saved or read, with their trees. For a run whose nodes change no message in place, the
 * same object means the same tree, and a step need not look inside a long conversation.
 */
export class KnownMessages {
  #messages: unknown[] = [];
  #trees: Tree[] = [];

  learn(checkpoint: Checkpoint, tree: Tree | undefined): void {
    const [messages, trees] = [checkpoint.channel_values.messages, messagesOf(tree)];
    if (Array.isArray(messages) && Array.isArray(trees)) [this.#messages, this.#trees] = [messages.slice(), trees];
  }

  /** The checkpoint without the messages that are known, and a function that puts them back into its tree. */
  omitFrom(checkpoint: Checkpoint): [rest: Checkpoint, restore: (tree: Tree) => Tree] {
    const { messages } = checkpoint.channel_values;
    if (!Array.isArray(messages)) return [checkpoint, (tree) => tree];
    let count = 0;
    while (count < this.#messages.length && messages[count] === this.#messages[count]) count++;
    const [known, given] = [this.#trees.slice(0, count), messages.slice()];
    const restore = (tree: Tree): Tree => {
      [this.#messages, this.#trees] = [given, known.concat(messagesOf(tree) as Tree[])];
      const values = { ...(child(tree, "channel_values") as TreeObject), messages: this.#trees };
      return { ...(tree as TreeObject), channel_values: values };
    };
    return [
      { ...checkpoint, channel_values: { ...checkpoint.channel_values, messages: messages.slice(count) } },
      restore,
    ];
  }
}

function messagesOf(checkpoint: Tree | undefined): Tree | undefined {
  return child(child(checkpoint, "channel_values"), "messages");
}
