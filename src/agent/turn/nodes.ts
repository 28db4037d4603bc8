import type { BindToolsInput } from "@langchain/core/language_models/chat_models";
import type { BaseMessage } from "@langchain/core/messages";
import type { Command, LangGraphRunnableConfig } from "@langchain/langgraph";
import { type MemoryNodesOptions, resolveSetup, type Setup } from "../options.js";
import { compact } from "../request/compact.js";
import { announce, buildPrompt, type Frame, recallFor } from "../request/prompt.js";
import { contextOf } from "../run-context.js";
import type { NodeState, NodeUpdate } from "../state.js";
import { runTools } from "../tools/run-tools.js";
import { Toolbox } from "../tools/toolbox.js";
import { beginTurn } from "./begin-turn.js";
import { Meter } from "./budget.js";
import { callModel } from "./call-model.js";
import { remember } from "./remember.js";

type Node<Update = NodeUpdate> = (state: NodeState, config: LangGraphRunnableConfig) => Promise<Update>;

/** The steps of a turn, for a StateGraph of your own. */
export interface MemoryNodes {
  /** Starts a turn: closes open tool calls, clears working memory and searches. What it finds stays out of state. */
  recall: Node;
  /** Summarises if need be, and calls the model with memory and tools. */
  model: Node<NodeUpdate | Command>;
  /** Runs the calls of the newest reply, after approval where their mode needs it. */
  tools: Node<NodeUpdate | Command[]>;
  /** Ends a turn: records its messages, and logs an episode if it used a tool. */
  remember: Node;
  /** Only summarises. Put it before a model node of your own. */
  compact: Node;
  /** The request for a model node of your own. Name the tools that you bind, so that they are counted. */
  prompt(
    state: NodeState,
    config: LangGraphRunnableConfig,
    options?: { systemPrompt?: string; tools?: readonly BindToolsInput[] },
  ): Promise<BaseMessage[]>;
}

export function createMemoryNodes(options: MemoryNodesOptions): MemoryNodes {
  return nodesOf(resolveSetup(options), options, () => new Meter());
}

export function nodesOf(setup: Setup, options: MemoryNodesOptions, meter: () => Meter): MemoryNodes {
  const toolbox = new Toolbox(setup, options);
  const frameOf = (state: NodeState, config: LangGraphRunnableConfig): Frame => ({
    systemPrompt: contextOf(config).systemPrompt ?? setup.systemPrompt,
    tools: toolbox.forRun(state, config).offered,
  });
  return {
    async recall(state, config) {
      const update = await beginTurn(setup, state, config);
      const spent = meter();
      try {
        await recallFor(setup, state, spent.bound(config), frameOf(state, config));
      } catch (error) {
        // The model's step ends a run whose time is up.
        if (!spent.timedOut) throw error;
      }
      return { ...update, stopReason: null };
    },
    model: (state, config) => callModel(setup, state, config, frameOf(state, config), meter()),
    tools: (state, config) => runTools(setup, toolbox, state, config, meter()),
    async remember(state, config) {
      return { ...(await remember(setup, state, config)), stopReason: state.stopReason ?? "done" };
    },
    async compact(state, config) {
      const prompt = await buildPrompt(setup, state, config, frameOf(state, config));
      return compact(setup, state, config, { prompt, model: contextOf(config).model ?? setup.model });
    },
    async prompt(state, config, { systemPrompt, tools = [] } = {}) {
      const frame = { systemPrompt: systemPrompt ?? contextOf(config).systemPrompt ?? setup.systemPrompt, tools };
      const prompt = await buildPrompt(setup, state, config, frame);
      announce(setup, prompt, config);
      return prompt.messages;
    },
  };
}
