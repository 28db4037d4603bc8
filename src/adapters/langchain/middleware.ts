import type { BaseChatModel, BindToolsInput } from "@langchain/core/language_models/chat_models";
import type { BaseMessage } from "@langchain/core/messages";
import { StateSchema } from "@langchain/langgraph";
import type { AgentMiddleware } from "langchain";
import { type MemoryUseOptions, resolveSetup } from "../../agent/options.js";
import { type Compaction, compact } from "../../agent/request/compact.js";
import { announce, buildPrompt } from "../../agent/request/prompt.js";
import { threadIdOf, userIdOf } from "../../agent/run-context.js";
import { memoryFields, type NodeConfig, type NodeState, RunContextSchema } from "../../agent/state.js";
import { memoryTools } from "../../agent/tools/memory-tools.js";
import { beginTurn } from "../../agent/turn/begin-turn.js";
import { remember } from "../../agent/turn/remember.js";
import { lastQuestion } from "../../memory/messages/turns.js";
import { workingMemoryTool } from "../../memory/working/tool.js";
import type { Memory } from "../../open-memory.js";

const stateSchema = new StateSchema(memoryFields);

export type MemoryMiddleware = AgentMiddleware<typeof stateSchema, typeof RunContextSchema>;

/** The memory of `createMemoryAgent`, for LangChain's `createAgent({ middleware: [memoryMiddleware(memory)] })`. */
export function memoryMiddleware(memory: Memory, options: MemoryUseOptions = {}): MemoryMiddleware {
  const setup = resolveSetup({ ...options, memory });
  const userTools = setup.memoryTools ? memoryTools(memory) : [];
  const pending = new PendingCompactions();
  return {
    name: "MnemographMemory",
    stateSchema,
    contextSchema: RunContextSchema,
    tools: [...userTools, ...(setup.workingMemory ? [workingMemoryTool()] : []), ...setup.knowledge.tools],

    async beforeAgent(state, runtime) {
      pending.take(state, runtime);
      return (await beginTurn(setup, state, runtime)) as never;
    },

    async wrapModelCall(request, handler) {
      const { runtime, systemMessage } = request;
      const hidden: unknown[] = userIdOf(runtime) === undefined ? userTools : [];
      const tools = request.tools.filter((tool) => !hidden.includes(tool));
      const frame = { systemPrompt: systemMessage.text, tools: tools as BindToolsInput[] };
      const saved = request.state as NodeState;
      const earlier = pending.take(saved, runtime);
      const state = { ...saved, messages: request.messages, summary: earlier.summary ?? saved.summary ?? null };

      let prompt = await buildPrompt(setup, state, runtime, frame);
      const compaction = await compact(setup, state, runtime, { prompt, model: request.model as BaseChatModel });
      pending.put(saved, runtime, { ...earlier, ...compaction });
      if (compaction.summary)
        prompt = await buildPrompt(setup, { ...state, summary: compaction.summary }, runtime, frame);
      announce(setup, prompt, runtime);

      // Appended to the agent's own system message, whose blocks may carry cache marks.
      const added = prompt.messages.find(({ type }) => type === "system")?.text.slice(frame.systemPrompt.length);
      return handler({
        ...request,
        tools,
        messages: prompt.messages.filter(({ type }) => type !== "system"),
        systemMessage: added ? systemMessage.concat(added) : systemMessage,
      });
    },

    async afterAgent(state, runtime) {
      return { ...pending.take(state, runtime), ...(await remember(setup, state, runtime)) } as never;
    },
  };
}

/** `wrapModelCall` knows the model and the tools but cannot always write state, so its summary waits for the turn's end. */
class PendingCompactions {
  readonly #byQuestion = new WeakMap<BaseMessage, Map<string, Compaction>>();

  put(state: NodeState, config: NodeConfig, compaction: Compaction): void {
    const question = lastQuestion(state.messages);
    if (!question) return;
    this.#byQuestion.set(question, (this.#byQuestion.get(question) ?? new Map()).set(runKey(config), compaction));
  }

  take(state: NodeState, config: NodeConfig): Compaction {
    const question = lastQuestion(state.messages);
    const runs = question && this.#byQuestion.get(question);
    const compaction = runs?.get(runKey(config)) ?? {};
    runs?.delete(runKey(config));
    return compaction;
  }
}

// One message object may be sent to several threads at once.
function runKey(config: NodeConfig): string {
  return JSON.stringify([userIdOf(config), threadIdOf(config)]);
}
