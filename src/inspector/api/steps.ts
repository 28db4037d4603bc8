import type { CheckpointTuple } from "@langchain/langgraph-checkpoint";
import type { z } from "zod";
import { storedThreadId } from "../../checkpoint/address.js";
import { MnemographError } from "../../errors.js";
import { type Memory, runtimeOf } from "../../open-memory.js";
import type { Call } from "../../server/http/route.js";
import { unescapeName } from "../../storage/names.js";
import { plainValue } from "./plain-value.js";
import type * as shapes from "./shapes.js";
import { isField, type Task, tasksOf } from "./tasks.js";

const MOST_TASKS = 100;

type Step = z.infer<typeof shapes.step>;
type StepState = z.infer<typeof shapes.stepState>;

/** The checkpoints of a thread's outermost graph, or of one of its subgraphs. */
export class Steps {
  private constructor(
    private readonly memory: Memory,
    private readonly place: { thread_id: string; checkpoint_ns: string },
    private readonly namespaces: ReadonlySet<string>,
  ) {}

  static async open({ service: { memory }, tenant }: Call, threadId: string, namespace: string): Promise<Steps> {
    await tenant.thread(threadId);
    const thread_id = tenant.stored(threadId);
    const { checkpoints } = await runtimeOf(memory).storage.threads.outline(storedThreadId(thread_id));
    const namespaces = new Set(checkpoints.map((row) => unescapeName(row.namespace)));
    if (namespace !== "" && !namespaces.has(namespace))
      throw new MnemographError("not_found", "The thread has no such subgraph.");
    return new Steps(memory, { thread_id, checkpoint_ns: namespace }, namespaces);
  }

  /** Newest first. */
  async page(limit: number, cursor?: string): Promise<{ steps: Step[]; cursor?: string }> {
    const before = cursor === undefined ? undefined : { configurable: { checkpoint_id: cursor } };
    const tuples: CheckpointTuple[] = [];
    for await (const tuple of this.memory.checkpointer.list({ configurable: this.place }, { limit: limit + 1, before }))
      tuples.push(tuple);
    const named = (tasks: Task[]): Step["ran"] => tasks.map((task) => this.#name(task));
    const steps: Step[] = [];
    for (const tuple of tuples.slice(0, limit))
      steps.push({ ...headOf(tuple), ran: named(await this.#ran(tuple, tuples)), next: named(tasksOf(tuple)) });
    return { steps, cursor: tuples.length > limit ? steps.at(-1)?.id : undefined };
  }

  /** At a checkpoint, or else the newest. Null when no graph has run. */
  async state(checkpointId?: string): Promise<StepState | null> {
    const tuple = await this.#read(checkpointId);
    if (!tuple && checkpointId !== undefined)
      throw new MnemographError("not_found", "The thread has no such checkpoint.");
    if (!tuple) return null;
    const [ran, next] = [await this.#ran(tuple), tasksOf(tuple)];
    return {
      ...headOf(tuple),
      ran: this.#detailed(ran),
      next: this.#detailed(next),
      tasksLeftOut: Math.max(0, ran.length - MOST_TASKS) + Math.max(0, next.length - MOST_TASKS),
      fields: await this.#fields(tuple),
    };
  }

  #read(checkpoint_id?: string): Promise<CheckpointTuple | undefined> {
    return this.memory.checkpointer.getTuple({ configurable: { ...this.place, checkpoint_id } });
  }

  async #ran({ metadata, parentConfig }: CheckpointTuple, loaded: CheckpointTuple[] = []): Promise<Task[]> {
    const parentId: string | undefined = parentConfig?.configurable?.checkpoint_id;
    if (metadata?.source !== "loop" || parentId === undefined) return [];
    const parent = loaded.find(({ checkpoint }) => checkpoint.id === parentId) ?? (await this.#read(parentId));
    // After a prune, or a run that saves only at its end, the parent is several steps back.
    if (parent?.metadata?.step !== metadata.step - 1) return [];
    // The step was completed, even where its writes were not kept.
    return tasksOf(parent).map((task) => (task.status === "failed" ? task : { ...task, status: "done" }));
  }

  #name({ id, name, status }: Task): Step["ran"][number] {
    const path = [this.place.checkpoint_ns, name].filter(Boolean).join("|");
    // A subgraph with `checkpointer: true` keeps one namespace, without task ids, for all its runs.
    const subgraphs = [`${path}:${id}`, path.replace(/:[^|]*/g, "")].filter(
      (namespace) => name !== undefined && this.namespaces.has(namespace),
    );
    // A node that calls several graphs numbers the later ones.
    for (let call = 1; this.namespaces.has(`${path}:${id}|${call}`); call++) subgraphs.push(`${path}:${id}|${call}`);
    return { name, status, subgraphs };
  }

  #detailed(tasks: Task[]): StepState["ran"] {
    // In a wide fan-out, the tasks that hold the run up must not be the ones left out.
    const isStuck = ({ status }: Task): number => Number(status === "failed" || status === "waiting");
    const shown = tasks.toSorted((a, b) => isStuck(b) - isStuck(a)).slice(0, MOST_TASKS);
    return shown.map((task) => ({
      ...this.#name(task),
      input: task.input === undefined ? undefined : plainValue(task.input),
      writes: task.writes.map(([field, value]) => ({ field, value: plainValue(value) })),
      interrupts: task.interrupts.map(plainValue),
      answers: task.answers.map(plainValue),
      error: task.error,
    }));
  }

  async #fields({ config, checkpoint, metadata }: CheckpointTuple): Promise<StepState["fields"]> {
    const values = checkpoint.channel_values;
    const channels = Object.keys(metadata?.counters_since_delta_snapshot ?? {}).filter((name) => !(name in values));
    const histories =
      channels.length > 0 ? await this.memory.checkpointer.getDeltaChannelHistory({ config, channels }) : {};
    return [
      ...Object.entries(values)
        .filter(([name, value]) => isField(name) && value !== undefined)
        .map(([name, value]) => ({ name, value: plainValue(value), isDelta: false })),
      ...Object.entries(histories).map(([name, { seed, writes }]) => ({
        name,
        value: plainValue({ snapshot: seed, updates: writes.map(([, , value]) => value) }),
        isDelta: true,
      })),
    ];
  }
}

function headOf({ checkpoint: { id, ts }, metadata }: CheckpointTuple): Omit<Step, "ran" | "next"> {
  return { id, at: new Date(ts), step: metadata?.step, source: metadata?.source };
}
