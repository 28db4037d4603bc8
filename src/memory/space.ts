import { createHash } from "node:crypto";
import { userNamespace } from "../storage/namespaces.js";
import { checkTimeZone } from "../support/time-zones.js";
import { traced, userAttribute } from "../telemetry.js";
import type { Runtime } from "./runtime.js";

/**
 * "shelf" keeps messages that have left their thread's live branch, in case that branch is taken up again.
 * "ledger" records threads' branches, what was forgotten, what awaits extraction and which lessons were learned.
 * "lookup" finds facts without a scan; it can be rebuilt from them, so it is not exported.
 */
export type Area = "facts" | "episodes" | "messages" | "shelf" | "ledger" | "lookup";

/** One user's part of the store. Code that holds one cannot name another user's items. */
export class UserSpace {
  readonly root: readonly string[];

  constructor(
    readonly runtime: Runtime,
    readonly userId: string,
    /** Whose days "today" and "Friday" are. */
    readonly timeZone: string = runtime.timeZone,
  ) {
    this.root = userNamespace(userId);
  }

  namespace(area: Area): string[] {
    return [...this.root, area];
  }

  /** The same memory, with days as they are in another zone. */
  inZone(timeZone: string | null | undefined): UserSpace {
    return timeZone == null ? this : new UserSpace(this.runtime, this.userId, checkTimeZone("timeZone", timeZone));
  }

  now(): number {
    return this.runtime.clock().getTime();
  }

  traced<T>(operation: string, work: () => Promise<T>): Promise<T> {
    if (operation === "recall" || operation === "context") this.runtime.searches++;
    return traced(operation, userAttribute(this.userId), work);
  }
}

/** A short name for any strings, for keys and locks that must not hold the strings themselves. */
export function fingerprint(...parts: string[]): string {
  return createHash("sha256").update(JSON.stringify(parts)).digest("base64url").slice(0, 22);
}
