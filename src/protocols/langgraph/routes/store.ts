import type { Item, PutOperation, SearchItem } from "@langchain/langgraph-checkpoint";
import { z } from "zod";
import { storeFor } from "../../../server/access/index.js";
import { type Route, route } from "../../../server/http/route.js";
import { id, json, MOST_PER_PAGE } from "../../../server/routes/shapes.js";
import { paging } from "../wire.js";

const labels = z.array(z.string());
const sdkItem = z
  .object({
    namespace: labels,
    key: id,
    value: json,
    created_at: z.date(),
    updated_at: z.date(),
    score: z.number().optional(),
  })
  .meta({ id: "SdkItem" });

function show({ namespace, key, value, createdAt, updatedAt, score }: Item & SearchItem): z.infer<typeof sdkItem> {
  return { namespace, key, value, created_at: createdAt, updated_at: updatedAt, score };
}

export const storeRoutes: Route[] = [
  route({
    method: "PUT",
    path: "/store/items",
    summary: "Put an item in the store",
    access: "write",
    endUsers: true,
    body: z.object({
      namespace: labels,
      key: id,
      value: json,
      index: z.union([z.literal(false), labels]).nullish(),
      ttl: z.number().nullish().describe("In minutes."),
    }),
    async handle(call) {
      await storeFor(call, "client").batch([{ ...call.body, index: call.body.index ?? undefined } as PutOperation]);
    },
  }),
  route({
    method: "GET",
    path: "/store/items",
    summary: "Get an item, or null. The namespace's labels are joined by dots",
    access: "read",
    endUsers: true,
    query: z.object({ namespace: id, key: id }),
    response: sdkItem.nullable(),
    async handle(call) {
      const item = await storeFor(call, "client").get(call.query.namespace.split("."), call.query.key);
      return item && show(item);
    },
  }),
  route({
    method: "DELETE",
    path: "/store/items",
    summary: "Delete an item",
    access: "write",
    endUsers: true,
    body: z.object({ namespace: labels, key: id }),
    handle: (call) => storeFor(call, "client").delete(call.body.namespace, call.body.key),
  }),
  route({
    method: "POST",
    path: "/store/items/search",
    summary: "Find the items under a namespace, by a filter or a query",
    access: "read",
    endUsers: true,
    body: z.object({
      namespace_prefix: labels.default([]),
      filter: json.nullish(),
      query: z.string().nullish(),
      ...paging,
    }),
    response: z.object({ items: z.array(sdkItem) }),
    async handle(call) {
      const { namespace_prefix, filter, query, limit, offset } = call.body;
      const options = { filter: filter ?? undefined, query: query ?? undefined, limit, offset };
      return { items: (await storeFor(call, "client").search(namespace_prefix, options)).map(show) };
    },
  }),
  route({
    method: "POST",
    path: "/store/namespaces",
    summary: "List the store's namespaces",
    access: "read",
    endUsers: true,
    body: z.object({
      prefix: labels.nullish(),
      suffix: labels.nullish(),
      max_depth: z.int().min(1).nullish(),
      limit: z.int().min(1).max(MOST_PER_PAGE).default(100),
      offset: paging.offset,
    }),
    response: z.object({ namespaces: z.array(labels) }),
    async handle(call) {
      const { prefix, suffix, max_depth, limit, offset } = call.body;
      const where = { prefix: prefix ?? undefined, suffix: suffix ?? undefined, maxDepth: max_depth ?? undefined };
      return { namespaces: await storeFor(call, "client").listNamespaces({ ...where, limit, offset }) };
    },
  }),
];
