import type { BaseChatModel } from "@langchain/core/language_models/chat_models";
import { RunnableBinding } from "@langchain/core/runnables";
import { ManagedChatModel } from "../models/chat-model.js";
import { checkParameters } from "../models/check-options.js";
import type { ModelParameters } from "../models/options.js";

type Parameter = keyof ModelParameters;
type Setting = [Parameter, unknown];
type Fields = Record<string, unknown>;

/** What LangChain's clients call each parameter, as an argument of the constructor and as a field. */
const NAMES: Record<Parameter, string[]> = {
  maxTokens: ["maxTokens", "maxCompletionTokens", "maxOutputTokens", "numPredict"],
  temperature: ["temperature"],
  topP: ["topP"],
  topK: ["topK"],
  stop: ["stop", "stopSequences"],
  frequencyPenalty: ["frequencyPenalty"],
  presencePenalty: ["presencePenalty"],
  seed: ["seed"],
};

/** What a client takes only as an option of each call, by its `_llmType`. */
const CALL_OPTIONS: Record<string, Parameter> = { openai: "seed", azure_openai: "seed", ollama: "stop" };

interface Client extends BaseChatModel {
  /** ChatOpenAI's arguments in full, of which `lc_kwargs` holds only some. */
  fields?: Fields;
  /** What ChatOpenAI's `withConfig` has bound. */
  defaultOptions?: Fields;
  /** Of the wrapper that `initChatModel` returns. */
  _getModelInstance?(): Promise<BaseChatModel>;
}

/** A model that samples as asked, leaving the given one as it is. `dropped` is told each parameter that it lacks. */
export async function withParameters(
  model: BaseChatModel,
  parameters: ModelParameters,
  dropped: (parameter: Parameter) => void,
): Promise<BaseChatModel> {
  if (model instanceof ManagedChatModel) return model.withParameters(parameters);
  const client = model as Client;
  if (client._getModelInstance) return withParameters(await client._getModelInstance(), parameters, dropped);
  if (RunnableBinding.isRunnableBinding(model)) {
    const bound = await withParameters(model.bound as BaseChatModel, parameters, dropped);
    return new RunnableBinding({ ...model, bound }) as unknown as BaseChatModel;
  }
  const asked = Object.entries(checkParameters(parameters)) as Setting[];
  const fields = asked.filter(([parameter]) => NAMES[parameter].some((name) => name in client));
  const options = asked.filter(([parameter]) => CALL_OPTIONS[client._llmType()] === parameter);
  const applied = [...fields, ...options];
  const copy = applied.length > 0 ? rebuild(client, fields) : undefined;
  for (const setting of asked) if (!copy || !applied.includes(setting)) dropped(setting[0]);
  if (copy && options.length > 0) bindOptions(copy, Object.fromEntries(options));
  return copy ?? model;
}

/** Clients read these settings when they are constructed. Undefined if the class does not take them so. */
function rebuild(client: Client, settings: Setting[]): Client | undefined {
  const Class = client.constructor as new (fields: Fields) => Client & Fields;
  const given = client.fields ?? client.lc_kwargs;
  const changed = settings.flatMap(([parameter, value]) =>
    NAMES[parameter].filter((name) => name in client || name in given).map((name) => [name, value]),
  );
  try {
    const copy = new Class({ ...given, ...Object.fromEntries(changed) });
    // A subclass with a constructor of its own may ignore its arguments.
    if (!settings.every(([parameter, value]) => NAMES[parameter].some((name) => copy[name] === value)))
      return undefined;
    const { defaultOptions, callbacks } = client;
    return Object.assign(copy, { callbacks }, defaultOptions && { defaultOptions });
  } catch {
    return undefined;
  }
}

/** In place, since what `withConfig` returns may have no `bindTools`. */
function bindOptions(client: Client, options: Fields): void {
  if ("defaultOptions" in client) client.defaultOptions = { ...client.defaultOptions, ...options };
  else {
    const own = client.invocationParams.bind(client);
    client.invocationParams = (given) => own({ ...given, ...options });
  }
}
