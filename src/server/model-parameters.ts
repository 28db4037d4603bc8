import type { BaseChatModel } from "@langchain/core/language_models/chat_models";
import { RunnableBinding } from "@langchain/core/runnables";
import { ManagedChatModel } from "../models/chat-model.js";
import { checkParameters } from "../models/check-options.js";
import type { ModelParameters } from "../models/options.js";

type Parameter = keyof ModelParameters;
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
  const asked = Object.entries(checkParameters(parameters)) as [Parameter, unknown][];
  const holds = (holder: object, [parameter, value]: [Parameter, unknown]): boolean =>
    NAMES[parameter].some((name) => (holder as Fields)[name] === value);
  const changes = asked.filter(([parameter]) => NAMES[parameter].some((name) => name in client));
  const copy = changes.length > 0 ? rebuild(client, changes) : undefined;
  // A subclass with a constructor of its own may have ignored the arguments.
  const isFaithful = copy && changes.every((change) => holds(copy, change));
  for (const entry of asked) if (!isFaithful || !changes.includes(entry)) dropped(entry[0]);
  return isFaithful ? copy : model;
}

/** Clients read these when they are constructed, and take few of them as options of a call. */
function rebuild(client: Client, changes: [Parameter, unknown][]): Client | undefined {
  const Class = client.constructor as new (fields: Fields) => Client;
  const given = client.fields ?? client.lc_kwargs;
  const changed = changes.flatMap(([parameter, value]) =>
    NAMES[parameter].filter((name) => name in client || name in given).map((name) => [name, value]),
  );
  try {
    const { defaultOptions, callbacks } = client;
    return Object.assign(
      new Class({ ...given, ...Object.fromEntries(changed) }),
      { callbacks },
      defaultOptions && { defaultOptions },
    );
  } catch {
    return undefined;
  }
}
