import { lastForgetting } from "../epoch.js";
import type { MessageRef } from "../facts/types.js";
import { stageUses } from "../facts/use.js";
import { FORGOTTEN_ITEM, forbids, forgottenItemKey, type Grave } from "../ledger.js";
import { refKey } from "../message-log.js";
import { readAll } from "../page.js";
import { type IntakeOptions, takeIn } from "../record.js";
import type { UserSpace } from "../space.js";
import { Transaction } from "../transaction.js";
import type { Match, Placed } from "./align.js";
import { applyChange } from "./apply.js";
import { type Branches, type Entry, homeOf, readBranches, writeBranches } from "./entries.js";
import { besideOf } from "./holding.js";
import { type Identity, identify } from "./identity.js";
import { type Conversation, type Plan, planBranch } from "./plan.js";
import { relink } from "./relink.js";
import { BranchView } from "./view.js";

export interface FollowOptions extends IntakeOptions {
  /**
   * Which new messages are recorded: all, those before the newest turn, or those and any edit. With "known", the
   * thread only takes up those that memory has already.
   * With "none", nothing is written unless something has to be taken back.
   */
  record: "all" | "past" | "edits" | "known" | "none";
  /** The thread that this one is a fork of. */
  forkOf?: string;
  /** Facts whose use is counted in the same write. */
  used?: readonly string[];
}

/** Makes a user's memory hold what the live branch of a thread says. */
export async function followThread(
  space: UserSpace,
  conversation: Conversation,
  options: FollowOptions,
): Promise<BranchView> {
  const { threadId } = conversation;
  return takeIn(space, threadId, options, async (intake) => {
    const { transaction } = intake.table;
    const [stored, forgetting] = await Promise.all([readBranches(transaction, threadId), lastForgetting(transaction)]);
    const before = stored ?? (await inherited(transaction, options.forkOf));
    const plan = await planBranch(before, conversation);
    const entries =
      before.forgetting === forgetting ? [...before.entries] : await withForgotten(space, threadId, before.entries);

    const isWanted = wanted(options.record, plan, before);
    // At the start of a turn its question is new, and asking after it would only cost a round trip.
    const fresh = plan.matches.filter(
      (match) => match.same === undefined && (options.record !== "past" || isWanted(match) || !stored),
    );
    const identities = await identify(transaction, conversation, before.entries, fresh, options.record === "all");
    const placed: Placed[] = [];
    for (const match of plan.matches) {
      const identity = match.same === undefined ? identities.get(match) : undefined;
      const at = identity && (identity.known || isWanted(match)) ? add(entries, match, identity) : match.same;
      if (at !== undefined) placed.push({ said: match.said, at });
    }
    const change = relink(entries, plan, placed);

    const place = conversation.position ?? (stored ? undefined : before.position);
    const position = place && change.root !== undefined ? { ...place, root: change.root } : undefined;
    const isChanged = entries.some((entry, at) => entry !== stored?.entries[at]);
    const mayWrite = options.record !== "none" || change.left.length > 0;
    if (mayWrite && (isChanged || (stored && stored.forgetting !== forgetting))) {
      await applyChange(intake, entries, change, placed);
      await writeBranches(transaction, threadId, stored, {
        entries,
        forgetting,
        position: position ?? before.position,
      });
    }
    await stageUses(intake.table, options.used ?? []);
    return new BranchView(threadId, entries, placed, plan);
  });
}

export async function isFollowed(space: UserSpace, threadId: string): Promise<boolean> {
  return (await readBranches(new Transaction(space), threadId)) !== undefined;
}

/** A fork starts out knowing its source's messages, and takes up those that it holds. */
async function inherited(transaction: Transaction, sourceId: string | undefined): Promise<Branches> {
  const source = sourceId === undefined ? undefined : await readBranches(transaction, sourceId);
  if (sourceId === undefined || !source) return { entries: [] };
  return {
    ...source,
    entries: source.entries.map((entry) => ({ ...entry, live: false, home: homeOf(sourceId, entry) })),
  };
}

async function withForgotten(space: UserSpace, threadId: string, entries: readonly Entry[]): Promise<Entry[]> {
  if (entries.length === 0) return [];
  const graves = new Map(
    await readAll(space, "ledger", ({ key, value }) => [key, value as unknown as Grave] as const, FORGOTTEN_ITEM),
  );
  return entries.map((entry) => {
    const version = { ref: homeOf(threadId, entry), digest: entry.digest };
    const isBuried = (ref: MessageRef): boolean =>
      forbids(graves.get(forgottenItemKey("messages", refKey(ref))), entry.digest);
    const isLost = entry.state !== "forgotten" && [version.ref, besideOf(version)].some(isBuried);
    return isLost ? { ...entry, state: "forgotten" } : entry;
  });
}

function add(entries: Entry[], { said: { id, role, digest } }: Match, { at, home, state }: Identity): number {
  return entries.push({ id, role, digest, at, home, state, parent: -1, root: entries.length, live: false }) - 1;
}

function wanted(
  record: FollowOptions["record"],
  { matches, roots }: Plan,
  { entries }: Branches,
): (match: Match) => boolean {
  if (record === "past") return ({ said }) => said.past;
  if (record !== "edits") return () => record === "all";
  // Messages that take the place of others are an edit. Those added at the end belong to a turn that is yet to run.
  const kept = new Set(matches.map(({ same }) => same));
  const replacesAny = entries.some(
    ({ live, root }, at) => live && roots.has(root) && !kept.has(at) && at > (matches[0]?.same ?? -1),
  );
  return ({ said, edits }) => said.past || edits !== undefined || replacesAny;
}
