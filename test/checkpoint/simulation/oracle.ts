// Judges by what callers saw and what the public API reads back, so it can be pointed at any version of the package.
import { collect, thread } from "../../support/graphs.js";

const is =
  (...kinds) =>
  (call) =>
    kinds.includes(call.kind);
const runs = is("run", "resume", "travel");
const writes = is("run", "resume", "travel", "update", "amend");
const branches = is("travel", "amend");
const removes = is("delete", "erase");
const overlap = (a, b) => a.start < b.end && b.start < a.end;
const same = (a, b) => JSON.stringify(a ?? []) === JSON.stringify(b ?? []);

export async function findFaults({ calls, clockSteps }, { memory, graph }) {
  const faults = calls.filter((call) => !call.end).map((call) => `hung: ${call.name}`);
  for (const id of new Set(calls.map((call) => call.thread))) {
    const own = calls.filter((call) => call.thread === id);
    const stored = JSON.stringify(await collect(memory.checkpointer.list(thread(id))));
    for (const call of own) faults.push(...wrongOutcome(call, own, clockSteps), ...leaks(call, own, stored));
    const forks = own.filter((call) => call.kind === "fork" && call.outcome === "ok");
    for (const { name, start, end } of [{ name: id, start: Infinity, end: Infinity }, ...forks]) {
      const history = await collect(graph.getStateHistory(thread(name)));
      if (history.some(({ values }) => !same(values.plain, values.delta))) faults.push(`channels differ: in ${name}`);
      const before = own.filter((call) => call.start < end || call.kind === "erase");
      for (const call of own)
        if (call.end < start) faults.push(...losses(call, before, history[0]?.values.plain ?? [], name));
    }
  }
  return faults;
}

/** What a call acknowledged is there, unless a deletion or time travel was still to end when it began. */
function losses(call, others, words, place) {
  if (!writes(call) || call.outcome !== "ok") return [];
  if (others.some((other) => other !== call && (removes(other) || branches(other)) && other.end > call.start))
    return [];
  const returned = runs(call) && !call.result?.__interrupt__ ? (call.result?.plain ?? []) : [];
  const isThere = same(returned, words.slice(0, returned.length)) && (!call.input || words.includes(call.input));
  return isThere ? [] : [`lost: ${call.name} in ${place}`];
}

/** Nothing is stored of a refused update, of what a run did once it was overtaken, or from before a deletion. */
function leaks(call, others, stored) {
  const done = others.filter((other) => other !== call && other.outcome === "ok");
  const overtakers = done.filter(
    (other) => writes(other) && other.start > call.working && !(branches(call) && branches(other)),
  );
  const deleted = done.some((other) => removes(other) && other.start > (runs(call) ? call.working : call.end));
  const refused = !runs(call) && call.outcome !== "ok";
  const forbidden = [
    ...(call.input && (deleted || refused) ? [call.input] : []),
    ...call.said.filter(({ at }) => deleted || overtakers.some((other) => other.end < at)).map(({ word }) => word),
  ];
  return forbidden
    .filter((word) => stored.includes(word))
    .map((word) => `${deleted ? "came back" : "leaked"}: ${word}`);
}

/** A call is refused only for a reason, and one that names a checkpoint never starts from nothing. */
function wrongOutcome(call, others, clockSteps) {
  const { kind, name, outcome, result } = call;
  if (outcome === "ok") {
    if (result?.plain && !same(result.plain, result.delta)) return [`channels differ: for ${name}`];
    return kind === "travel" && call.input && result.plain[0] === call.input && call.pastHadWords
      ? [`wiped: ${name}`]
      : [];
  }
  if (outcome === "stopped" || (outcome === "EmptyInputError" && !call.input && !call.pastHadWords)) return [];
  const rivals = others.filter((other) => other !== call && (writes(other) || removes(other)));
  // Another process cannot know that a stopped run is still saving, and only a run takes the thread from it at once.
  const meetsStopped =
    !runs(call) &&
    rivals.some((other) => other.outcome === "stopped" && other.handle !== call.handle && other.start < call.end);
  const excused = {
    conflict:
      meetsStopped ||
      (!runs(call) && kind !== "update" && others.some((other) => other.kind === "prune" && overlap(other, call))) ||
      rivals.some((other) => overlap(other, call)) ||
      clockSteps.some((at) => at > call.start && at < call.end),
    not_found: branches(call)
      ? others.some((other) => (removes(other) || other.kind === "prune") && other.start < call.end)
      : !writes(call),
  };
  return excused[outcome] ? [] : [`refused: ${name} with ${outcome} (${call.error?.message})`];
}
