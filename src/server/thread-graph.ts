import type { CheckpointTuple } from "@langchain/langgraph-checkpoint";
import type { ThreadInfo } from "../checkpoint/thread-info.js";
import { ROOT_LABEL } from "../storage/namespaces.js";
import type { Actor } from "./access/permissions.js";
import { BUILT_IN_GRAPH, type Graph } from "./graphs.js";
import type { Tenant } from "./tenant.js";

/** The name under which a thread keeps what its graph's factory was last given. */
export const FACTORY_CONFIG = "factory";

/** Where a tenant's assistants are stored, each under its id. */
export const assistantsNamespace = ({ name }: Tenant): string[] => [ROOT_LABEL, "server", "assistants", name];

export interface ServedGraph {
  name: string;
  graph: Graph;
}

/**
 * The served graph that can read and continue a thread. Undefined when every one of them would lose some of its state.
 * A thread that was written through the library names no graph, and is matched by its checkpoint.
 */
export async function graphOfThread({ service, tenant }: Actor, thread: ThreadInfo): Promise<ServedGraph | undefined> {
  // One of the operator's graphs may have the agent's name, and chat uses the agent all the same.
  const builtIn = { name: BUILT_IN_GRAPH, graph: service.agent as unknown as Graph };
  const own = [...service.graphs].flatMap(([name, graph]) => (graph === builtIn.graph ? [] : { name, graph }));
  const served = [...own, builtIn];
  const named = served.find(({ name }) => name === thread.metadata.graph_id);
  if (named && named !== builtIn) return named;
  const tuple = await service.memory.checkpointer.getTuple({ configurable: { thread_id: tenant.stored(thread.id) } });
  const fitting = served.filter(({ graph }) => keepsState(graph, tuple));
  const nodes = Object.keys(tuple?.checkpoint.versions_seen ?? {}).filter((node) => !node.startsWith("__"));
  const writers = fitting.filter(({ graph }) => nodes.every((node) => Object.hasOwn(graph.nodes, node)));
  if (!named && writers.length === 1) return writers[0];
  return fitting.find((each) => each === builtIn);
}

/** A graph saves only the channels that it has. A step that waits to run is a channel too. */
function keepsState({ channels }: Graph, tuple: CheckpointTuple | undefined): boolean {
  return Object.keys(tuple?.checkpoint.channel_values ?? {}).every(
    (channel) => channel.startsWith("__") || Object.hasOwn(channels, channel),
  );
}

/** Whether a chat message can be the input of this graph. */
export function takesMessages({ channels }: Graph): boolean {
  return Object.hasOwn(channels, "messages");
}
