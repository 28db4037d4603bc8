import { createHash } from "node:crypto";
import { z } from "zod";
import { MnemographError } from "../../errors.js";
import type { Runtime } from "../../memory/runtime.js";
import { runtimeOf } from "../../open-memory.js";
import { type Actor, mayRun } from "../../server/access/index.js";
import { graphNamed, projectOf } from "../../server/graphs.js";
import { id, json } from "../../server/routes/shapes.js";
import { assistantsNamespace } from "../../server/thread-graph.js";
import { idLabel } from "../../storage/namespaces.js";
import { runConfig } from "./request.js";

export const assistant = z
  .object({
    assistant_id: id,
    graph_id: id,
    name: z.string(),
    description: z.string().nullable(),
    config: runConfig,
    context: json,
    metadata: json,
    version: z.int(),
    created_at: z.string(),
    updated_at: z.string(),
  })
  .meta({ id: "Assistant" });

export type Assistant = z.infer<typeof assistant>;
type Settable = "graph_id" | "name" | "description" | "config" | "context" | "metadata";
export type AssistantChange = { [Key in Settable]?: Assistant[Key] | null };

const STARTED = new Date().toISOString();
const GRAPH_NAMESPACE = Buffer.from("6ba7b8219dad11d180b400c04fd430c8", "hex");

/** The id that LangGraph's own server gives a graph's assistant: the name as a version 5 UUID. */
function uuidOf(graph: string): string {
  const bytes = createHash("sha1").update(GRAPH_NAMESPACE).update(graph).digest();
  bytes.writeUInt8((bytes.readUInt8(6) & 0x0f) | 0x50, 6);
  bytes.writeUInt8((bytes.readUInt8(8) & 0x3f) | 0x80, 8);
  return bytes.toString("hex", 0, 16).replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}

function blank(assistant_id: string, graph_id: string, at: string): Assistant {
  const empty = { description: null, config: {}, context: {}, metadata: {} };
  return { assistant_id, graph_id, name: "Untitled", ...empty, version: 1, created_at: at, updated_at: at };
}

function changed(from: Assistant, { metadata, ...change }: AssistantChange): Assistant {
  const given = Object.entries(change).filter(([, value]) => value != null);
  return { ...from, ...Object.fromEntries(given), metadata: { ...from.metadata, ...metadata } };
}

/** A tenant's assistants. Each graph has one under its own name, which is stored only once it has been changed. */
export class Assistants {
  readonly #runtime: Runtime;
  readonly #namespace: string[];

  constructor(private readonly actor: Actor) {
    this.#runtime = runtimeOf(actor.service.memory);
    this.#namespace = assistantsNamespace(actor.tenant);
  }

  async find(given: string): Promise<Assistant | undefined> {
    const { graphs } = this.actor.service;
    const assistantId = graphs.has(given)
      ? given
      : ([...graphs.keys()].find((name) => uuidOf(name) === given) ?? given);
    const stored = await this.#runtime.items.get<Assistant>(this.#namespace, assistantId);
    return stored?.value ?? (graphs.has(assistantId) ? this.#standard(assistantId) : undefined);
  }

  async get(assistantId: string): Promise<Assistant> {
    const found = await this.find(assistantId);
    if (found) return found;
    const graphs = [...this.actor.service.graphs.keys()].filter((name) => mayRun(this.actor, name)).join(", ");
    throw new MnemographError("not_found", `There is no such assistant or graph. The graphs are: ${graphs}.`);
  }

  /** The newest first, and then those of the graphs. */
  async all(): Promise<Assistant[]> {
    const found = new Map<string, Assistant>();
    const stored = this.#runtime.items.scan<Assistant>(this.#namespace, { exact: true, descending: true });
    for await (const { key, value } of stored) found.set(key, value);
    for (const name of this.actor.service.graphs.keys()) if (!found.has(name)) found.set(name, this.#standard(name));
    return [...found.values()].filter(({ graph_id }) => mayRun(this.actor, graph_id));
  }

  /** Undefined if the id is taken. */
  create(assistantId: string, fields: AssistantChange & { graph_id: string }): Promise<Assistant | undefined> {
    return this.#alone(async () => {
      if (await this.find(assistantId)) return undefined;
      const made = changed(blank(assistantId, fields.graph_id, new Date().toISOString()), fields);
      return this.#save(made, [made]);
    });
  }

  /** Each change is a new version. */
  update(assistantId: string, change: AssistantChange): Promise<Assistant> {
    return this.#alone(async () => {
      const current = await this.get(assistantId);
      const [newest = current] = await this.versions(assistantId);
      const next = { ...changed(current, change), version: newest.version + 1, updated_at: new Date().toISOString() };
      return this.#save(next, [newest, { ...next, created_at: next.updated_at }]);
    });
  }

  setLatest(assistantId: string, version: number): Promise<Assistant> {
    return this.#alone(async () => {
      const { created_at } = await this.get(assistantId);
      const wanted = (await this.versions(assistantId)).find((each) => each.version === version);
      if (!wanted) throw new MnemographError("not_found", "The assistant has no such version.");
      return this.#save({ ...wanted, created_at, updated_at: new Date().toISOString() }, [wanted]);
    });
  }

  /** The newest first. */
  async versions(assistantId: string): Promise<Assistant[]> {
    const current = await this.get(assistantId);
    const versions: Assistant[] = [];
    for await (const { value } of this.#runtime.items.scan<Assistant>(this.#versionsOf(current))) versions.push(value);
    return versions.length > 0 ? versions.sort((a, b) => b.version - a.version) : [current];
  }

  /** A graph's own assistant goes back to how it was. */
  delete(assistantId: string): Promise<Assistant> {
    return this.#alone(async () => {
      const current = await this.get(assistantId);
      await this.#runtime.items.deletePrefix(this.#versionsOf(current));
      await this.#runtime.items.write({ deletes: [{ namespace: this.#namespace, key: current.assistant_id }] });
      return current;
    });
  }

  #standard(graph: string): Assistant {
    const description = projectOf(graphNamed(this.actor.service.graphs, graph))?.description ?? null;
    return { ...blank(graph, graph, STARTED), name: graph, description, metadata: { created_by: "system" } };
  }

  #versionsOf({ assistant_id }: Assistant): string[] {
    return [...this.#namespace, idLabel("assistant_id", assistant_id)];
  }

  async #save(current: Assistant, versions: Assistant[]): Promise<Assistant> {
    graphNamed(this.actor.service.graphs, current.graph_id);
    const puts = versions.map((value) => ({ namespace: this.#versionsOf(value), key: String(value.version), value }));
    await this.#runtime.items.write({
      puts: [{ namespace: this.#namespace, key: current.assistant_id, value: current }, ...puts],
    });
    return current;
  }

  #alone<T>(work: () => Promise<T>): Promise<T> {
    return this.#runtime.locks.hold(`assistants:${this.actor.tenant.name}`, work);
  }
}
