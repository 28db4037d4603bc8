import type { StructuredToolInterface } from "@langchain/core/tools";
import { badRequest } from "../../errors.js";
import type { Collection, KnowledgeToolOptions } from "../../knowledge/types.js";
import { wholeNumber } from "../../support/arguments.js";

export interface KnowledgeLink extends KnowledgeToolOptions {
  collection: Collection;
  /** "tool" (the default) lets the model search. "inject" gives it the top hits for the user's message. */
  use?: "tool" | "inject" | "both";
  /** How many hits are injected. Default 5. */
  limit?: number;
}

/** A collection, its name, or a collection with settings. */
export type KnowledgeSource = string | Collection | KnowledgeLink;

export interface Knowledge {
  tools: StructuredToolInterface[];
  /** Those of `tools` that search. */
  searchTools: string[];
  injected: (Pick<KnowledgeLink, "collection" | "filter"> & { name: string; limit: number })[];
}

/** Names are refused without `open`: a run's context may come from a client, who must not pick a collection. */
export function resolveKnowledge(sources: readonly KnowledgeSource[], open?: (name: string) => Collection): Knowledge {
  if (!Array.isArray(sources)) throw badRequest("knowledge must be a list.");
  const knowledge: Knowledge = { tools: [], searchTools: [], injected: [] };
  for (const source of sources) {
    const link = toLink(typeof source === "string" ? open?.(source) : source);
    const { collection, use = "tool", limit = 5, name = collection.name, filter, writable } = link;
    if (!["tool", "inject", "both"].includes(use))
      throw badRequest('knowledge.use must be "tool", "inject" or "both".');
    if (use !== "tool") {
      knowledge.injected.push({ collection, name, filter, limit: wholeNumber("knowledge.limit", limit, 1) });
    }
    for (const tool of collection.tools({ name, filter, writable })) {
      const searches = tool.name.endsWith("_search");
      if (searches && use === "inject") continue;
      knowledge.tools.push(tool);
      if (searches) knowledge.searchTools.push(tool.name);
    }
  }
  return knowledge;
}

export function toLink(source: Collection | KnowledgeLink | undefined): KnowledgeLink {
  const link = Object.hasOwn(source ?? {}, "collection")
    ? (source as KnowledgeLink)
    : { collection: source as Collection };
  if (typeof link.collection?.search === "function") return link;
  throw badRequest("Each entry of knowledge must be `memory.knowledge(name)` or { collection }.");
}
