import { gptTraits } from "../../models/families.js";
import type { CallOptions, Message, Model } from "./types.js";

const LIMIT = 4;
/** One fewer than the limit: a gateway or the provider may set a mark that cannot be seen from here. */
const OURS = 3;

type Markable = Pick<CallOptions, "providerOptions">;
type Place = "instructions" | "system" | "message";

interface Marks {
  provider: string;
  option: string;
  value: Record<string, string>;
}

/** Collects the places that are worth a cache mark, and marks the best of them beside the caller's own marks. */
export class Caching {
  readonly #offered: Record<Place, Markable[]> = { instructions: [], system: [], message: [] };

  constructor(
    private readonly marks: Marks,
    private readonly params: CallOptions,
  ) {}

  /** Returns a copy, which `finish` may mark. */
  offer<Target extends Markable>(target: Target, place: Place): Target {
    const copy = { ...target };
    this.#offered[place].push(copy);
    return copy;
  }

  finish(messages: Message[]): void {
    const { provider, option, value } = this.marks;
    const markOf = ({ providerOptions }: Markable): unknown =>
      providerOptions?.[provider]?.[option] ?? providerOptions?.[provider]?.cache_control;
    const order: Markable[] = [
      ...((this.params.tools ?? []) as Markable[]),
      ...messages.flatMap((message): Markable[] =>
        message.role === "system" ? [message] : [...message.content, message],
      ),
      this.params,
    ];
    const own = order.filter(markOf).length;
    // A five-minute mark may not come before one that lasts an hour.
    const earliest = order.findLastIndex((target) => Object(markOf(target)).ttl === "1h");
    const { instructions, system, message } = this.#offered;
    const wanted = [...message.slice(-1), ...system, ...message.slice(0, -1), ...instructions].filter(
      (target) => !markOf(target) && order.indexOf(target) > earliest,
    );
    for (const target of wanted.slice(0, Math.max(Math.min(LIMIT - own, OURS), 0))) {
      const { providerOptions } = target;
      target.providerOptions = { ...providerOptions, [provider]: { ...providerOptions?.[provider], [option]: value } };
    }
  }
}

/** Undefined for a model whose provider caches without marks. */
export function cachingOf({ modelId }: Model, params: CallOptions): Caching | undefined {
  if (/claude/i.test(modelId))
    return new Caching({ provider: "anthropic", option: "cacheControl", value: { type: "ephemeral" } }, params);
  if (gptTraits(modelId)?.cacheMarks)
    return new Caching({ provider: "openai", option: "promptCacheBreakpoint", value: { mode: "explicit" } }, params);
  return undefined;
}
