import type { z } from "zod";
import type { ThreadInfo } from "../../checkpoint/thread-info.js";
import { internalsOf } from "../../memory/user.js";
import type { Call } from "../../server/http/route.js";
import { previewsOf } from "./previews.js";
import type { overview } from "./shapes.js";

const LISTED = 6;
const MOST_COUNTED = 1000;

type Overview = z.infer<typeof overview>;

export async function readOverview(call: Call): Promise<Overview> {
  const { tenant } = call;
  const threads: ThreadInfo[] = [];
  for await (const thread of tenant.threads({})) if (threads.push(thread) > MOST_COUNTED) break;
  const collections = await tenant.collections();
  const users = new Set([...threads.flatMap(({ userId }) => userId ?? []), ...(await tenant.users())]);
  return {
    users: users.size,
    threads: Math.min(threads.length, MOST_COUNTED),
    moreThreads: threads.length > MOST_COUNTED,
    collections: collections.length,
    documents: collections.reduce((sum, { documents }) => sum + documents, 0),
    recentUsers: await Promise.all([...users].slice(0, LISTED).map((id) => countsOf(call, id))),
    recentThreads: await previewsOf(call, threads.slice(0, LISTED)),
  };
}

async function countsOf({ tenant }: Call, id: string): Promise<Overview["recentUsers"][number]> {
  const { space } = internalsOf(tenant.user(id));
  const [facts = 0, episodes = 0, messages = 0] = await Promise.all(
    (["facts", "episodes", "messages"] as const).map((area) => space.runtime.items.count(space.namespace(area))),
  );
  return { id, facts, episodes, messages };
}
