import type { BaseChatModel, BindToolsInput } from "@langchain/core/language_models/chat_models";
import { AIMessage, type SystemMessage } from "@langchain/core/messages";
import { StateSchema } from "@langchain/langgraph";
import type { AgentMiddleware } from "langchain";
import { type MemoryUseOptions, resolveSetup } from "../../agent/options.js";
import { type Compaction, compact } from "../../agent/request/compact.js";
import { announce, buildPrompt } from "../../agent/request/prompt.js";
import { send } from "../../agent/request/send.js";
import { memoryFields, type NodeState, RunContextSchema } from "../../agent/state.js";
import { allows, memoryTools } from "../../agent/tools/memory-tools.js";
import { beginTurn } from "../../agent/turn/begin-turn.js";
import { endTurn } from "../../agent/turn/nodes.js";
import { recordMessages } from "../../agent/turn/remember.js";
import { isCutOff, noteReply } from "../../agent/turn/reply.js";
import { Turn } from "../../agent/turn/turn.js";
import { asksToForget } from "../../memory/branches/said.js";
import { spokenText } from "../../memory/messages/spoken.js";
import { toolCallsOf } from "../../memory/messages/tool-calls.js";
import { workingMemoryTool } from "../../memory/working/tool.js";
import { forModel } from "../../models/request/for-model.js";
import { toolsFor } from "../../models/request/tools.js";
import type { Memory } from "../../open-memory.js";

const stateSchema = new StateSchema(memoryFields);

export type MemoryMiddleware = AgentMiddleware<typeof stateSchema, typeof RunContextSchema>;

/** The memory of `createMemoryAgent`, for LangChain's `createAgent({ middleware: [memoryMiddleware(memory)] })`. */
export function memoryMiddleware(memory: Memory, options: MemoryUseOptions = {}): MemoryMiddleware {
  const setup = resolveSetup({ ...options, memory });
  const userTools = setup.memoryTools ? memoryTools(memory) : [];
  // `wrapModelCall` knows the model and the tools but cannot always write state, so its summary waits for the turn's end.
  const pending = new WeakMap<Turn, Compaction>();
  return {
    name: "MnemographMemory",
    stateSchema,
    contextSchema: RunContextSchema,
    tools: [...userTools, ...(setup.workingMemory ? [workingMemoryTool()] : []), ...setup.knowledge.tools],

    async beforeAgent(state, runtime) {
      return (await beginTurn(setup, state, runtime)).update as never;
    },

    async wrapModelCall(request, handler) {
      const { runtime } = request;
      const saved = request.state as NodeState;
      const turn = Turn.of(memory, saved.messages, runtime);
      // Other middleware may have changed what the model is sent, but memory follows the thread itself.
      await turn.catchUp(saved, runtime);
      const hidden: unknown[] = userTools.filter(({ name }) => !turn.user || !allows(turn.access, name));
      const tools = request.tools.filter((tool) => !hidden.includes(tool));
      const frame = {
        systemPrompt: request.systemMessage,
        tools: tools as BindToolsInput[],
        model: request.model as BaseChatModel,
      };
      const earlier = pending.get(turn);
      const state = { ...saved, summary: saved.summary ?? null, ...earlier, messages: request.messages };

      let prompt = await buildPrompt(setup, turn, state, runtime, frame);
      const compaction = await compact(setup, turn, state, runtime, prompt);
      pending.set(turn, { ...earlier, ...compaction });
      if (compaction.summary)
        prompt = await buildPrompt(setup, turn, { ...state, summary: compaction.summary }, runtime, frame);
      announce(setup, prompt, runtime);

      const model = bindingInItsForm(frame.model, frame.tools);
      const reply = await send(setup, prompt, runtime, async (sent) => {
        const [system, ...messages] = forModel(frame.model, sent.messages);
        return turn.fenced(() =>
          handler({ ...request, model, tools, messages, systemMessage: system as SystemMessage }),
        );
      });
      if (!AIMessage.isInstance(reply)) return reply;
      noteReply(setup, turn, reply);
      // The calls cannot be refused one by one: a `wrapToolCall` hook would make every tool's error end the run.
      if (isCutOff(reply) && toolCallsOf(reply).length > 0) return withoutCalls(reply);
      // The turn goes on, and other middleware may put a summary in place of its first messages before it ends.
      if (toolCallsOf(reply).length > 0 && !asksToForget([reply]) && turn.threadId !== undefined) {
        await recordMessages(turn, saved, runtime);
      }
      return reply;
    },

    async afterAgent(state, runtime) {
      const compaction = pending.get(Turn.of(memory, state.messages, runtime));
      const current = new Set(state.messages.map(({ id }) => id));
      const messages = compaction?.messages?.filter(({ id }) => current.has(id));
      const update = await endTurn(setup, { ...state, ...compaction, messages: state.messages }, runtime);
      return { ...compaction, ...(messages && { messages }), ...update } as never;
    },
  };
}

function withoutCalls({ id, content, response_metadata, usage_metadata }: AIMessage): AIMessage {
  const text = `${spokenText("ai", content)}\n\n[Stopped: the limit on output tokens cut off a tool call.]`;
  return new AIMessage({ id, content: text.trimStart(), response_metadata, usage_metadata });
}

/** `createAgent` lets no middleware replace a tool, so the schemas are converted where the model binds them. */
function bindingInItsForm(model: BaseChatModel, tools: BindToolsInput[]): BaseChatModel {
  if (toolsFor(model, tools).every((tool, index) => tool === tools[index])) return model;
  const bindTools: BaseChatModel["bindTools"] = (given, options) =>
    model.bindTools?.(toolsFor(model, given), options) ?? model;
  return new Proxy(model, {
    get(target, name) {
      const value: unknown = name === "bindTools" ? bindTools : Reflect.get(target, name);
      return typeof value === "function" && name !== "constructor" ? value.bind(target) : value;
    },
  });
}
