import type { Part } from "./parts.js";
import { lastingEnd, type Target } from "./shape.js";
import type { Turn } from "./turns.js";

const LIMIT = 4;
/** One fewer than the limit: a caller or a gateway may set a mark that cannot be seen from here. */
const OURS = 3;

/** The `cache_control` of each part that gets one: the user's own, then ours while there is room. */
export function cacheControls(turns: Turn[], { marksElsewhere = 0, endsWithHourMark }: Target): Map<Part, unknown> {
  const room = Math.max(0, LIMIT - marksElsewhere);
  // Marks on stored messages add up as a thread grows. The instructions' and the newest are those that count.
  const ranked = [
    ...turns.filter(({ role }) => role === "system"),
    ...turns.filter(({ role }) => role !== "system").reverse(),
  ];
  const own = ranked.flatMap(({ parts }) =>
    parts.filter((part) => part.kind !== "thinking" && part.block?.cache_control),
  );
  const controls = new Map<Part, unknown>(own.slice(0, room).map((part) => [part, part.block?.cache_control]));

  const order = turns.flatMap(({ parts }) => parts);
  // A five-minute mark may not come before one that lasts an hour.
  const earliest = order.findLastIndex((part) => Object(controls.get(part)).ttl === "1h");
  const ours = { type: "ephemeral", ...(endsWithHourMark && { ttl: "1h" }) };
  const system = turns.findLast(({ role, cache }) => cache && role === "system");
  const [newest, ...older] = turns.filter(({ role, cache }) => cache && role !== "system").reverse();
  const wanted = [newest, system, ...older].map((turn) => turn && lastingEnd(turn));
  // The instructions outlast the blocks after them, such as the summary.
  for (const part of [...wanted, system?.parts.find(({ passing }) => !passing)]) {
    if (!part || controls.has(part) || order.indexOf(part) < earliest) continue;
    if (controls.size < Math.min(room, OURS)) controls.set(part, ours);
  }
  return controls;
}

/** The marks that a call's options hold, at their top or on tools. */
export function marksIn({
  cache_control,
  tools,
}: {
  cache_control?: unknown;
  tools?: unknown;
}): Pick<Target, "marksElsewhere" | "endsWithHourMark"> {
  const marked = [tools ?? []]
    .flat()
    .filter((tool) => Object(tool).cache_control ?? Object(tool).extras?.cache_control);
  return {
    marksElsewhere: marked.length + (cache_control ? 1 : 0),
    endsWithHourMark: Object(cache_control).ttl === "1h",
  };
}
