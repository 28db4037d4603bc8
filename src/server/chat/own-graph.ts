import type { RunContext } from "../../agent/index.js";
import type { ThreadInfo } from "../../checkpoint/thread-info.js";
import { MnemographError } from "../../errors.js";
import { runtimeOf } from "../../open-memory.js";
import { type Actor, admitRun, identityOf } from "../access/index.js";
import { type Graph, graphFor, hasFactory } from "../graphs.js";
import { GraphFailure } from "../http/errors.js";
import {
  assistantsNamespace,
  FACTORY_CONFIG,
  graphOfThread,
  type ServedGraph,
  takesMessages,
} from "../thread-graph.js";

type Fields = Record<string, unknown>;

export interface ReadyGraph {
  graph: Pick<Graph, "stream">;
  context: RunContext;
  configurable?: Fields;
}

/**
 * Undefined for a thread that the agent can continue. The agent would drop the state of any other.
 * `choice` is something that the turn sets and only the agent takes.
 */
export async function ownGraphOf(actor: Actor, thread: ThreadInfo, choice?: string): Promise<ServedGraph | undefined> {
  const served = await graphOfThread(actor, thread);
  if (served?.graph === (actor.service.agent as unknown)) return undefined;
  if (served && takesMessages(served.graph) && choice === undefined) return served;
  const why = !served
    ? "a graph that this server does not serve, and a turn of the agent would drop its state"
    : `the graph "${served.name}", which takes no ${takesMessages(served.graph) ? choice : "messages"} from chat`;
  throw new MnemographError("conflict", `This thread belongs to ${why}. Start a new thread, or run its graph.`);
}

/** The graph as the thread's last run had it: with its assistant's settings, and from its factory if it has one. */
export async function readyGraph(
  { service, tenant }: Actor,
  thread: ThreadInfo,
  { name, graph: served }: ServedGraph,
  turn: RunContext,
): Promise<ReadyGraph> {
  const thread_id = tenant.stored(thread.id);
  const { items } = runtimeOf(service.memory);
  type Assistant = { graph_id: string; context: Fields; config: { configurable?: Fields } };
  const ids = [thread.metadata.assistant_id, name].filter((id): id is string => typeof id === "string" && id !== "");
  const found = await items.getMany<Assistant>(ids.map((key) => ({ namespace: assistantsNamespace(tenant), key })));
  const assistant = found.find((item) => item?.value.graph_id === name)?.value;
  const kept = hasFactory(served) ? await service.runs.store.kept<Fields>(thread_id, FACTORY_CONFIG) : undefined;
  const nobody = { userId: null, user_id: null };
  const preset = await admitRun(
    { service, tenant: service.tenant(tenant.name) },
    {
      graph: name,
      context: { ...assistant?.context, ...nobody },
      configurable: { ...assistant?.config.configurable, ...kept, ...nobody },
    },
  );
  const { userId } = turn;
  const context = { ...preset.context, ...Object.fromEntries(Object.entries(turn).filter(([, set]) => set != null)) };
  const user = { ...(userId !== undefined && { userId, user_id: userId }), ...identityOf({ service, tenant }) };
  const configurable = { ...preset.configurable, ...user, thread_id };
  const runtime = { accessContext: "threads.create_run", executionRuntime: { context } } as const;
  const graph = await graphFor(served, { configurable }, runtime).catch((error: unknown) => {
    throw new GraphFailure("node", error);
  });
  return { graph, context, configurable };
}

export async function messageIds({ service, tenant }: Actor, threadId: string): Promise<Set<string | undefined>> {
  const tuple = await service.memory.checkpointer.getTuple({ configurable: { thread_id: tenant.stored(threadId) } });
  return new Set([tuple?.checkpoint.channel_values.messages].flat().map((message) => Object(message).id));
}
