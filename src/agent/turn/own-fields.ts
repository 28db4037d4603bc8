import { isBaseMessage } from "@langchain/core/messages";
import { badRequest } from "../../errors.js";
import { workingMemorySchema } from "../../memory/working/schema.js";
import type { Setup } from "../options.js";
import { summarySchema } from "../request/summary.js";
import type { NodeState } from "../state.js";
import { STOP_REASONS } from "./budget.js";
import { usageSchema } from "./usage.js";

type Field = Exclude<keyof NodeState, "messages">;

const isValid =
  (schema: { safeParse(value: unknown): { success: boolean } }) =>
  (value: unknown): boolean =>
    schema.safeParse(value).success;

/** How a value of ours is recognised, and what a graph loses when it uses the name for something else. */
const FIELDS: Record<Field, { isOurs: (value: unknown) => boolean; loss: string }> = {
  summary: { isOurs: isValid(summarySchema), loss: "older turns are not summarised" },
  working: { isOurs: isValid(workingMemorySchema), loss: "there is no working memory" },
  modelUsage: { isOurs: isValid(usageSchema), loss: "tokens are not reported" },
  recordedThrough: { isOurs: (value) => typeof value === "string", loss: "recording is not reported" },
  stopReason: { isOurs: (value) => STOP_REASONS.includes(value as never), loss: "no reason for stopping is reported" },
};

/** The state without the fields that have one of our names and another's value, and those fields' names. */
export function ownFields<State extends NodeState>(
  { runtime }: Setup,
  state: State,
): { state: State; foreign: string[] } {
  const { messages } = state;
  if (messages != null && !(Array.isArray(messages) && messages.slice(-1).every(isBaseMessage))) {
    throw badRequest(
      'The state field "messages" must hold messages. Declare it with MessagesValue or MessagesAnnotation.',
    );
  }
  const foreign = (Object.keys(FIELDS) as Field[]).filter(
    // Working memory is never null, and a null one would be taken for a field that takes our updates.
    (name) =>
      state[name] !== undefined && (state[name] === null ? name === "working" : !FIELDS[name].isOurs(state[name])),
  );
  for (const name of foreign) {
    runtime.warnOnce({
      code: "bad_request",
      message: `The state field "${name}" holds a value of your own, but Mnemograph uses that name too. The value is left alone, so ${FIELDS[name].loss}. Rename your field.`,
    });
  }
  // Ours begins as null, so one that is unset is a graph's own, or not there at all.
  if (state.modelUsage === undefined) foreign.push("modelUsage");
  return { state: without(state, foreign), foreign };
}

export function without<Value extends object>(value: Value, names: readonly string[]): Value {
  if (names.length === 0) return value;
  return Object.fromEntries(Object.entries(value).filter(([name]) => !names.includes(name))) as Value;
}
