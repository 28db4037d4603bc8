import type { StructuredToolInterface } from "@langchain/core/tools";
import { toJsonSchema } from "@langchain/core/utils/json_schema";
import type { JsonSchema } from "../structured/schema.js";
import { geminiSchema } from "./schemas.js";

const originals = new WeakMap<object, object>();

/**
 * A tool that may be bound to a model which we never see. It shows its schema in the subset that every provider
 * takes, which is Gemini's, and still checks a call against its own.
 */
export function portable(tool: StructuredToolInterface): StructuredToolInterface {
  const schema = geminiSchema(toJsonSchema(tool.schema) as JsonSchema);
  const shown = new Proxy(tool, {
    get(target, name): unknown {
      const value: unknown = name === "schema" ? schema : Reflect.get(target, name);
      return typeof value === "function" && name !== "constructor" ? value.bind(target) : value;
    },
  });
  originals.set(shown, tool);
  return shown;
}

/** The tool with its own schema, for a model whose provider is known. */
export function exact<Tool extends object>(tool: Tool): Tool {
  return (originals.get(tool) as Tool | undefined) ?? tool;
}
