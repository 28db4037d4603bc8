import { z } from "zod";
import { MnemographError } from "../../errors.js";
import { type Route, route } from "../http/route.js";
import { cursor, episode, forgotten, id, outcome, pageQuery, time } from "./shapes.js";

const texts = z.array(z.string()).optional();

export const episodeRoutes: Route[] = [
  route({
    method: "GET",
    path: "/v1/users/{userId}/episodes",
    summary: "List episodes, the last added first",
    access: "read",
    endUsers: true,
    query: pageQuery.extend({
      tag: id.optional(),
      outcome: outcome.optional(),
      from: time.optional(),
      to: time.optional(),
    }),
    response: z.object({ episodes: z.array(episode), cursor }),
    handle: async ({ tenant, params, query: { tag, ...query } }) =>
      tenant.present(await tenant.user(params.userId).episodes.page({ ...query, tags: tag ? [tag] : undefined })),
  }),
  route({
    method: "POST",
    path: "/v1/users/{userId}/episodes",
    summary: "Log an episode. A repeat of an id adds nothing",
    access: "write",
    endUsers: true,
    body: z.strictObject({
      id: id.optional(),
      title: z.string(),
      situation: z.string().optional(),
      tags: texts,
      participants: texts,
      events: z.array(z.union([z.string(), z.strictObject({ text: z.string(), at: time.optional() })])).optional(),
      outcome: outcome.optional(),
      lessons: texts,
      at: time.optional(),
      threadId: id.optional(),
    }),
    response: episode,
    handle: async ({ tenant, params, body }) =>
      tenant.present(
        await tenant.user(params.userId).episodes.add({ ...body, threadId: tenant.storedIf(body.threadId) }),
      ),
  }),
  route({
    method: "GET",
    path: "/v1/users/{userId}/episodes/{episodeId}",
    summary: "Get an episode",
    access: "read",
    endUsers: true,
    response: episode,
    async handle({ tenant, params }) {
      const found = await tenant.user(params.userId).episodes.get(params.episodeId);
      if (!found) throw new MnemographError("not_found", "The user has no such episode.");
      return tenant.present(found);
    },
  }),
  route({
    method: "DELETE",
    path: "/v1/users/{userId}/episodes/{episodeId}",
    summary: "Forget an episode, and the facts that came from it alone",
    access: "write",
    endUsers: true,
    response: forgotten,
    handle: ({ tenant, params }) => tenant.user(params.userId).episodes.forget(params.episodeId),
  }),
];
