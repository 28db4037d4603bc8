import { z } from "zod";
import { type Route, route } from "../../server/http/route.js";
import { cursor, id, pageQuery } from "../../server/routes/shapes.js";
import { pageOfThreads } from "../../server/routes/threads.js";
import { readOverview } from "./overview.js";
import { previewOf, previewsOf } from "./previews.js";
import { addSamples, findSamples, removeSamples } from "./samples.js";
import * as shapes from "./shapes.js";
import { Steps } from "./steps.js";

const namespace = z.string().default("").describe("A subgraph's checkpoint namespace. Default: the outermost graph.");

/** What the page needs beyond the REST API. */
export const inspectorApi: Route[] = [
  route({
    method: "GET",
    path: "/v1/inspector/overview",
    summary: "How much is stored, with the most recent users and threads",
    access: "read",
    response: shapes.overview,
    handle: readOverview,
  }),
  route({
    method: "GET",
    path: "/v1/inspector/threads",
    summary: "List threads with their titles and statuses, the most recently used first",
    access: "read",
    query: pageQuery.extend({ userId: id.optional() }),
    response: z.object({ threads: z.array(shapes.threadPreview), cursor }),
    async handle(call) {
      const page = await pageOfThreads(call.tenant, call.query);
      return { ...page, threads: await previewsOf(call, page.threads) };
    },
  }),
  route({
    method: "GET",
    path: "/v1/inspector/threads/{threadId}",
    summary: "Any graph's state, tasks and interrupts, now or at a checkpoint",
    access: "read",
    query: z.object({ namespace, checkpointId: id.optional() }),
    response: z.object({ thread: shapes.threadPreview, state: shapes.stepState.nullable() }),
    async handle(call) {
      const { params, query, tenant } = call;
      const steps = await Steps.open(call, params.threadId, query.namespace);
      const state = await steps.state(query.checkpointId);
      return { thread: await previewOf(call, await tenant.thread(params.threadId)), state };
    },
  }),
  route({
    method: "GET",
    path: "/v1/inspector/threads/{threadId}/steps",
    summary: "Any graph's steps with the nodes that ran, newest first",
    access: "read",
    query: pageQuery.extend({ namespace }),
    response: z.object({ steps: z.array(shapes.step), cursor }),
    async handle(call) {
      const { params, query } = call;
      return (await Steps.open(call, params.threadId, query.namespace)).page(query.limit, query.cursor);
    },
  }),
  route({
    method: "GET",
    path: "/v1/inspector/samples",
    summary: "The ids of the sample data, if it was added",
    access: "read",
    response: z.object({ samples: shapes.samples.nullable() }),
    handle: async (call) => ({ samples: await findSamples(call) }),
  }),
  route({
    method: "POST",
    path: "/v1/inspector/samples",
    summary: "Add made-up users, threads and documents under new ids",
    access: "write",
    response: z.object({ samples: shapes.samples }),
    handle: async (call) => ({ samples: await addSamples(call) }),
  }),
  route({
    method: "DELETE",
    path: "/v1/inspector/samples",
    summary: "Remove the sample data, and nothing else",
    access: "write",
    handle: removeSamples,
  }),
];
