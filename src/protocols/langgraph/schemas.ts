import { toJsonSchema } from "@langchain/core/utils/json_schema";
import { isInteropZodSchema } from "@langchain/core/utils/types";
import * as registered from "@langchain/langgraph/zod/schema";
import type { Graph, JsonSchemas, ProjectGraph } from "../../server/graphs.js";

interface Builder {
  _schemaRuntimeDefinition?: unknown;
  _inputRuntimeDefinition?: unknown;
  _outputRuntimeDefinition?: unknown;
  _configRuntimeSchema?: unknown;
  _schemaDefinition?: object;
  _inputDefinition?: object;
  _outputDefinition?: object;
}

type StateSchema = Record<"getJsonSchema" | "getInputJsonSchema", () => object>;

const isStateSchema = (value: unknown): value is StateSchema => typeof Object(value).getInputJsonSchema === "function";

/** Undefined for a schema that JSON Schema cannot express. */
function tried(convert: () => object | undefined): object | undefined {
  try {
    return convert();
  } catch {
    return undefined;
  }
}

/**
 * A graph's JSON schemas, from the best source that it has: its StateSchema or zod schemas, else its TypeScript types,
 * else the names of its channels. `path` names a subgraph of `project`.
 */
export async function schemasOf(graph: Graph, project?: ProjectGraph, path?: string): Promise<JsonSchemas> {
  const builder = (graph.builder ?? {}) as unknown as Builder;
  const declared = declaredSchemas(graph, builder);
  if (declared.state) return declared;
  const typed = (await project?.typedSchemas()) ?? {};
  const root = Object.keys(typed).find((name) => !name.includes("|"));
  const found = typed[path === undefined ? `${root}` : `${root}|${path}`];
  if (found?.state) return found;
  return {
    state: channelSchema(builder._schemaDefinition),
    input: channelSchema(builder._inputDefinition),
    output: channelSchema(builder._outputDefinition),
    config: declared.config,
  };
}

function declaredSchemas(graph: Graph, builder: Builder): JsonSchemas {
  const { _schemaRuntimeDefinition: state, _configRuntimeSchema: context } = builder;
  const described = (given: unknown, method: keyof StateSchema, fromZod: (graph: unknown) => object | undefined) => {
    // A graph without an input or output schema of its own has a marker in its place.
    const schema = typeof given === "object" && given !== null ? given : state;
    if (isStateSchema(schema)) return tried(() => schema[method]());
    return isInteropZodSchema(schema) ? (tried(() => fromZod(graph)) ?? tried(() => toJsonSchema(schema))) : undefined;
  };
  return {
    state: described(state, "getJsonSchema", registered.getUpdateTypeSchema),
    input: described(builder._inputRuntimeDefinition, "getInputJsonSchema", registered.getInputTypeSchema),
    output: described(builder._outputRuntimeDefinition, "getJsonSchema", registered.getOutputTypeSchema),
    config: isInteropZodSchema(context)
      ? (tried(() => registered.getConfigTypeSchema(graph)) ?? tried(() => toJsonSchema(context)))
      : undefined,
  };
}

function channelSchema(channels: object = {}): object {
  // The mark is what makes Studio offer its chat view.
  const schemaOf = (name: string): object => (name === "messages" ? { type: "array", langgraph_type: "messages" } : {});
  return {
    type: "object",
    properties: Object.fromEntries(Object.keys(channels).map((name) => [name, schemaOf(name)])),
  };
}
