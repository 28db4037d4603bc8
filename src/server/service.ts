import { createMemoryAgent, type MemoryAgent, type MemoryAgentOptions } from "../agent/index.js";
import type { KnowledgeLink } from "../agent/knowledge.js";
import { MnemographError, type Warn } from "../errors.js";
import type { Collection } from "../knowledge/index.js";
import { type Memory, runtimeOf } from "../open-memory.js";
import { Activity } from "./activity.js";
import type { ModelCatalog } from "./models.js";
import type { Settings } from "./settings.js";
import { Tenant } from "./tenant.js";

/** What every route, socket and MCP session shares. */
export class Service {
  readonly activity = new Activity();
  readonly agent: MemoryAgent;
  /** For requests that bring their whole conversation. */
  readonly threadlessAgent: MemoryAgent;
  readonly warn: Warn;
  readonly #collections: ReadonlyMap<string, Settings["collections"][string]>;
  /** Kept, since the agent builds a list's tools once. */
  readonly #links = new Map<string, KnowledgeLink[]>();

  constructor(
    readonly memory: Memory,
    readonly settings: Settings,
    readonly models: ModelCatalog,
    tools: MemoryAgentOptions["tools"],
  ) {
    this.agent = createMemoryAgent({ ...settings.agent, memory, tools });
    this.threadlessAgent = createMemoryAgent({ ...settings.agent, memory, tools, checkpointer: false });
    this.warn = runtimeOf(memory).warn;
    this.#collections = new Map(Object.entries(settings.collections));
  }

  get collectionNames(): string[] {
    return [...this.#collections.keys()];
  }

  tenant(name: string): Tenant {
    return new Tenant(this.memory, name);
  }

  /** Any collection of the tenant, whether it exists or not. */
  collection(tenant: Tenant, name: string): Collection {
    const { description, chunking } = this.#collections.get(name) ?? {};
    return tenant.collection(name, { description, chunking });
  }

  /** One that is configured, or that holds a document. */
  async knownCollection(tenant: Tenant, name: string): Promise<Collection> {
    const collection = this.collection(tenant, name);
    if (this.#collections.has(name) || (await collection.list({ limit: 1 })).documents.length > 0) return collection;
    throw new MnemographError("not_found", "There is no such collection.");
  }

  /** What a run of `model` may search: the collections named, or the configured ones. */
  knowledge(tenant: Tenant, model: string, names?: string[]): KnowledgeLink[] {
    const link = (name: string): KnowledgeLink => {
      const { writable = false, inject = true } = this.#collections.get(name) ?? {};
      const injected = Array.isArray(inject) ? inject.includes(model) : inject;
      return { collection: this.collection(tenant, name), name, writable, use: injected ? "both" : "tool" };
    };
    if (names) return [...new Set(names)].map(link);
    const key = `${tenant.name} ${model}`;
    const links = this.#links.get(key) ?? this.collectionNames.map(link);
    this.#links.set(key, links);
    return links;
  }
}
