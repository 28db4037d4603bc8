import { z } from "zod";
import { badRequest } from "../../errors.js";
import { readBytes } from "../http/body.js";
import { type Route, route } from "../http/route.js";
import { ingestUpload } from "../upload.js";
import { cursor, hitLimit, id, ingestReport, json, knowledgeHit, pageQuery } from "./shapes.js";

const deleted = z.object({ deleted: z.number().describe("How many documents there were.") });

export const collectionRoutes: Route[] = [
  route({
    method: "GET",
    path: "/v1/collections",
    summary: "List the collections that are configured or hold a document",
    access: "read",
    endUsers: true,
    response: z.object({ collections: z.array(z.object({ name: id, documents: z.number(), chunks: z.number() })) }),
    async handle({ service, tenant }) {
      const empty = service.collectionNames.map((name) => ({ name, documents: 0, chunks: 0 }));
      const byName = new Map([...empty, ...(await service.collections(tenant))].map((entry) => [entry.name, entry]));
      return { collections: [...byName.values()] };
    },
  }),
  route({
    method: "GET",
    path: "/v1/collections/{collection}/documents",
    summary: "List documents in the order of their first addition",
    access: "read",
    endUsers: true,
    query: pageQuery,
    response: z.object({
      documents: z.array(z.object({ id, metadata: json, chunks: z.number(), updatedAt: z.date() })),
      cursor,
    }),
    handle: ({ service, tenant, params, query }) => service.collection(tenant, params.collection).list(query),
  }),
  route({
    method: "POST",
    path: "/v1/collections/{collection}/documents",
    summary: "Add or replace documents. The first creates the collection",
    access: "write",
    endUsers: "collections",
    body: z.strictObject({
      documents: z.array(z.strictObject({ id: id.optional(), text: z.string(), metadata: json.optional() })),
    }),
    response: z.object({ ids: z.array(id) }),
    handle: async ({ service, tenant, params, body, signal }) => ({
      ids: await service.collection(tenant, params.collection).add(body.documents, { signal }),
    }),
  }),
  route({
    method: "PUT",
    path: "/v1/collections/{collection}/files/{name}",
    summary: "Upload a file as the body. Its name is the document's id and picks the format",
    access: "write",
    endUsers: "collections",
    query: z.object({ encoding: id.optional().describe("The code page of text that is not Unicode.") }),
    consumes: "application/octet-stream",
    response: ingestReport,
    async handle(call) {
      const { request, service, params, query, signal } = call;
      if (request.headers.get("content-type")?.startsWith("multipart/form-data"))
        throw badRequest("Send the file itself as the body, as `curl -T` does, and not a form.");
      const bytes = await readBytes(request, service.settings.limits.uploadBytes, signal);
      return ingestUpload(call, { ...params, ...query }, bytes);
    },
  }),
  route({
    method: "POST",
    path: "/v1/collections/{collection}/search",
    summary: "Search a collection",
    access: "read",
    endUsers: true,
    body: z.strictObject({ query: z.string(), limit: hitLimit, filter: json.optional() }),
    response: z.object({ hits: z.array(knowledgeHit) }),
    async handle({ service, tenant, params, body: { query, ...options }, signal }) {
      const collection = await service.knownCollection(tenant, params.collection);
      return { hits: await collection.search(query, { ...options, signal }) };
    },
  }),
  route({
    method: "DELETE",
    path: "/v1/collections/{collection}/documents/{documentId}",
    summary: "Delete a document",
    access: "write",
    endUsers: "collections",
    response: deleted,
    handle: async ({ service, tenant, params }) => ({
      deleted: await service.collection(tenant, params.collection).delete(params.documentId),
    }),
  }),
  route({
    method: "DELETE",
    path: "/v1/collections/{collection}",
    summary: "Delete every document of a collection",
    access: "write",
    response: deleted,
    handle: async ({ service, tenant, params }) => ({
      deleted: await service.collection(tenant, params.collection).clear(),
    }),
  }),
];
