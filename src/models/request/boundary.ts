import type { BaseChatModel, BindToolsInput } from "@langchain/core/language_models/chat_models";
import { type BaseMessage, isBaseMessage } from "@langchain/core/messages";
import type { RunnableConfig } from "@langchain/core/runnables";
import { catchingReply } from "../traced-call.js";
import { forModel } from "./for-model.js";
import { withMarksOf } from "./marks.js";
import { exact } from "./portable-tools.js";
import { toolsFor } from "./tools.js";

/**
 * The model, for others to bind and call: it puts tools and messages in its provider's form only as they reach it.
 * `built` is the request as it was handed on, whose cache marks are put back on the copies that arrive.
 */
export function convertingOnCall(model: BaseChatModel, built: BaseMessage[]): BaseChatModel {
  const wrap = (inner: unknown): BaseChatModel => convertingOnCall(inner as BaseChatModel, built);
  const converted = <Input>(input: Input, options?: object): Input | BaseMessage[] =>
    Array.isArray(input) && input.every(isBaseMessage) ? forModel(model, withMarksOf(built, input), options) : input;
  const replaced: Record<PropertyKey, unknown> = {
    bindTools: (tools: BindToolsInput[], options?: object) =>
      wrap(model.bindTools?.(toolsFor(model, tools.map(exact), options), options)),
    withConfig: (config: RunnableConfig) => wrap(model.withConfig(config)),
    invoke: (input: string, options?: RunnableConfig) =>
      model.invoke(converted(input, options), catchingReply(options)),
    stream: (input: string, options?: RunnableConfig) => model.stream(converted(input, options), options),
  };
  return new Proxy(model, {
    get(target, name): unknown {
      const value: unknown = Reflect.get(target, name);
      // LangChain takes a binding or a sequence apart to bind tools to the model inside it.
      if (name === "bound" && value) return wrap(value);
      if (name === "steps" && Array.isArray(value))
        return value.map((step) => (step.bindTools || step.bound ? wrap(step) : step));
      if (typeof value !== "function" || name === "constructor") return value;
      return Object.hasOwn(replaced, name) ? replaced[name] : value.bind(target);
    },
  });
}
