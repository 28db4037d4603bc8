import { type CheckpointTuple, ERROR, INTERRUPT, RESUME, TASKS, uuid5 } from "@langchain/langgraph-checkpoint";

const START = "__start__";
/** The task id under which LangGraph saves a Command's own writes. */
const NO_TASK = "00000000-0000-0000-0000-000000000000";
const BRANCH = /^branch:to:(.+)$/s;
const JOIN = /^join:(.+):([^:]+)$/s;

/** One run of one node. */
export interface Task {
  id: string;
  /** Absent for the functional API, whose checkpoints do not name their tasks. */
  name?: string;
  status: "done" | "failed" | "waiting" | "pending";
  /** What a `Send` gave it. */
  input?: unknown;
  writes: [field: string, value: unknown][];
  /** The values that it passed to `interrupt`. */
  interrupts: unknown[];
  /** The values that it was resumed with. */
  answers: unknown[];
  error?: string;
}

type Planned = Pick<Task, "id" | "name" | "input">;

/** False for the channels with which LangGraph routes a run. */
export function isField(channel: string): boolean {
  return !/^(__(pregel_\w+|start|interrupt|resume|error\w*|no_writes|scheduled)__|__pregel_|branch:|join:)/.test(
    channel,
  );
}

/** The tasks that start from a checkpoint. They are read from the checkpoint alone, so the graph need not be at hand. */
export function tasksOf(tuple: CheckpointTuple): Task[] {
  const written = new Map<string, Task["writes"]>();
  for (const [id, channel, value] of tuple.pendingWrites ?? []) {
    if (!written.has(id)) written.set(id, []);
    written.get(id)?.push([channel, value]);
  }
  written.delete(NO_TASK);
  const planned = [...triggered(tuple), ...sent(tuple)];
  const known = new Set(planned.map(({ id }) => id));
  const others = [...written.keys()].filter((id) => !known.has(id)).map((id) => ({ id }));
  // In the functional API the input starts the entrypoint itself.
  const real = planned.filter(({ id, name }) => name !== START || written.has(id) || others.length === 0);
  return [...real, ...others].map((task) => withOutcome(task, written.get(task.id) ?? []));
}

function withOutcome(task: Planned, writes: Task["writes"]): Task {
  const valuesOf = (wanted: string): unknown[] =>
    writes.flatMap(([channel, value]) => (channel === wanted ? value : []));
  const interrupts = valuesOf(INTERRUPT).map((entry) => (entry as { value?: unknown } | null)?.value);
  const answers = valuesOf(RESUME);
  const [failure] = valuesOf(ERROR) as { name?: string; message?: string }[];
  // An earlier attempt's error or interrupt stays saved beside a later attempt's writes.
  const isDone = writes.some(
    ([channel]) => channel !== INTERRUPT && channel !== RESUME && !channel.startsWith("__error"),
  );
  const isFailed = !isDone && failure !== undefined && (interrupts.length === 0 || answers.length > 0);
  return {
    ...task,
    status: isDone ? "done" : isFailed ? "failed" : interrupts.length > 0 ? "waiting" : "pending",
    writes: writes.filter(([channel, value]) => isField(channel) && value !== undefined),
    interrupts,
    answers,
    ...(isFailed && { error: [failure.name, failure.message].filter(Boolean).join(": ") }),
  };
}

/** The nodes that an edge leads to. */
function triggered(tuple: CheckpointTuple): Planned[] {
  const { channel_values, channel_versions, versions_seen } = tuple.checkpoint;
  const tasks = new Map<string, Planned>();
  for (const [channel, value] of Object.entries(channel_values)) {
    const name = nodeStartedBy(channel, value);
    if (name === undefined || tasks.has(name) || versions_seen[name]?.[channel] === channel_versions[channel]) continue;
    tasks.set(name, { id: taskId(tuple, name, "__pregel_pull", [channel]), name });
  }
  return [...tasks.values()];
}

function nodeStartedBy(channel: string, value: unknown): string | undefined {
  // A deferred node that has run leaves its channel behind, without a value.
  if (value === undefined) return undefined;
  if (channel === START) return START;
  // A deferred node's channel holds its value and whether the rest of the run has ended.
  const isDeferred = Array.isArray(value) && typeof value[1] === "boolean";
  if (isDeferred && !value[1]) return undefined;
  const [, sources, target] = JOIN.exec(channel) ?? [];
  if (sources === undefined) return BRANCH.exec(channel)?.[1];
  const arrived: unknown = isDeferred ? value[0] : value;
  return Array.isArray(arrived) && arrived.join("+").length === sources.length ? target : undefined;
}

function sent(tuple: CheckpointTuple): Planned[] {
  const sends = tuple.checkpoint.channel_values[TASKS];
  return (Array.isArray(sends) ? sends : []).flatMap((send: { node?: unknown; args?: unknown } | null, index) =>
    typeof send?.node === "string"
      ? { id: taskId(tuple, send.node, "__pregel_push", String(index)), name: send.node, input: send.args }
      : [],
  );
}

/** As LangGraph derives it. */
function taskId({ config, checkpoint, metadata }: CheckpointTuple, name: string, ...path: unknown[]): string {
  const parent = config.configurable?.checkpoint_ns;
  const key = JSON.stringify([parent ? `${parent}|${name}` : name, String((metadata?.step ?? 0) + 1), name, ...path]);
  // Code that calls a checkpointer directly may use any text as a checkpoint's id.
  return /^[\da-f-]{36}$/i.test(checkpoint.id) ? uuid5(key, checkpoint.id) : key;
}
