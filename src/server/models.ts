import type { BaseChatModel } from "@langchain/core/language_models/chat_models";
import { LRUCache } from "lru-cache";
import { badRequest, MnemographError, type Warn } from "../errors.js";
import { createModels } from "../models/index.js";
import type { ModelDefinition, ModelParameters } from "../models/options.js";
import { withParameters } from "./model-parameters.js";

export type ModelSource = ModelDefinition | BaseChatModel;

/** Providers put a model's id in a URL's path, so no part of it may be a dot segment, a query or a scheme. */
const MODEL_ID = /^\w[\w.:@-]{0,100}(\/\w[\w.:@-]{0,100}){0,4}$/;
/** For any other provider the id would become an argument of a command. */
const HTTP_PROVIDER = /^(openai|anthropic|gemini|ollama):/;

const isInstance = (source: ModelSource): source is BaseChatModel => typeof source === "object" && "invoke" in source;

/** The models that a request may name. An entry without a model is answered by the model-free responder. */
export class ModelCatalog {
  readonly #variants = new LRUCache<string, BaseChatModel>({ max: 50 });
  readonly #warned = new Set<string>();

  private constructor(
    private readonly models: ReadonlyMap<string, BaseChatModel | undefined>,
    private readonly definitions: Record<string, ModelDefinition>,
    private readonly warn: Warn,
  ) {}

  /** "default" is the entry of that name, else `fallback`, else the first entry. */
  static async open(
    sources: Record<string, ModelSource>,
    { model: fallback, warn }: { model?: BaseChatModel; warn: Warn },
  ): Promise<ModelCatalog> {
    const entries = Object.entries(sources);
    const definitions = Object.fromEntries(entries.filter(([, source]) => !isInstance(source)));
    const built = await createModels(definitions as Record<string, ModelDefinition>);
    const models = entries.map(([name, source]) => [name, isInstance(source) ? source : built.get(name)] as const);
    return new ModelCatalog(
      new Map([["default", fallback ?? models[0]?.[1]], ...models]),
      definitions as Record<string, ModelDefinition>,
      warn,
    );
  }

  get names(): string[] {
    return [...this.models.keys()];
  }

  get modelFree(): boolean {
    return this.models.get("default") === undefined;
  }

  /** `id` asks for another configured model, or for another model of the same provider. */
  async get(name: string, parameters: ModelParameters = {}, id?: string): Promise<BaseChatModel | undefined> {
    if (!this.models.has(name))
      throw new MnemographError("not_found", `There is no such model. Choose from: ${this.names.join(", ")}.`);
    const model = (id && (this.models.get(id) ?? (await this.#variant(name, id)))) || this.models.get(name);
    const given = Object.entries(parameters).filter(([, value]) => value != null);
    if (!model || given.length === 0) return model;
    return withParameters(model, Object.fromEntries(given), (parameter) => {
      const message = `The model "${name}" cannot be given a request's ${parameter}, so it keeps its own setting.`;
      if (!this.#warned.has(message)) this.warn({ code: "not_supported", message });
      this.#warned.add(message);
    });
  }

  async #variant(name: string, id: string): Promise<BaseChatModel | undefined> {
    if (!MODEL_ID.test(id)) throw badRequest("model must be a model's id, such as gpt-4o-mini.");
    const definition = this.definitions[name];
    const options = typeof definition === "string" ? { model: definition } : definition;
    const provider = HTTP_PROVIDER.exec(options?.model ?? "")?.[0];
    if (!provider || options?.model === provider + id) return undefined;
    const key = `${id} ${name}`;
    const model =
      this.#variants.get(key) ??
      (await createModels({ ...this.definitions, [name]: { ...options, model: provider + id } })).get(name);
    this.#variants.set(key, model);
    return model;
  }
}
