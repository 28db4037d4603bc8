import { Command } from "@langchain/langgraph";
import { both, simulatedGraph } from "./graph.js";
import { findFaults } from "./oracle.js";
import { Scheduler, seededRandom } from "./scheduler.js";

const THREADS = ["a", "a", "a", "b"];
const WEIGHTS = {
  run: 8,
  resume: 3,
  stop: 4,
  update: 4,
  look: 4,
  travel: 3,
  amend: 1,
  fork: 1,
  prune: 2,
  delete: 1,
  erase: 1,
  clock: 1,
};
const KINDS = Object.entries(WEIGHTS).flatMap(([kind, weight]) => Array(weight).fill(kind));

/**
 * Interleaves `calls` calls over several handles on one back end. `open` gives each handle its storage, and `library`
 * is the package under test. Returns the faults that the oracle found, the order of events, and how the calls ended.
 */
export async function simulate({ library, open, seed, handles = 3, calls: count = 30 }) {
  const random = seededRandom(seed);
  const scheduler = new Scheduler(random);
  const world = { random, scheduler, calls: [], seen: [], clockSteps: [] };
  const memories = [];
  for (let index = 0; index < handles; index++) {
    const storage = await open();
    library.registerBackend("simulated", async () => ({
      ...storage,
      threads: scheduler.gated(index, storage.threads),
      locks: scheduler.gated(index, storage.locks),
      reclaim: async () => {},
    }));
    const memory = await library.openMemory({ url: ":memory:", threads: { url: "simulated:" } });
    // The first erasure loads modules, which the scheduler cannot wait for.
    await memory.user("nobody").erase();
    memories.push({ index, memory, graph: simulatedGraph(memory.checkpointer) });
  }
  // Some seeds are crowded, and in others most calls are alone.
  const eagerness = random.pick([0.01, 0.03, 0.08]);
  scheduler.start();
  try {
    for (let started = 0; ; ) {
      const moved = await scheduler.step();
      if (started < count && (!moved || random() < eagerness))
        begin(world, random.pick(KINDS), random.pick(memories), started++);
      else if (!moved) break;
    }
  } finally {
    scheduler.stop();
  }
  try {
    const outcomes = world.calls.map(({ kind, outcome }) => `${kind} ${outcome}`);
    return { faults: await findFaults(world, memories[0]), trace: scheduler.trace, outcomes };
  } finally {
    await Promise.all(memories.map(({ memory }) => memory.close()));
  }
}

function begin(world, kind, handle, number) {
  const { random, scheduler, calls } = world;
  const start = scheduler.note(kind);
  if (kind === "clock") {
    scheduler.now -= 300;
    return world.clockSteps.push(start);
  }
  if (kind === "stop") return random.pick(calls.filter((call) => call.working && !call.end))?.stop.abort();

  const past = kind === "travel" || kind === "amend" ? random.pick(world.seen) : undefined;
  if (!past && (kind === "travel" || kind === "amend")) return;
  const call = {
    name: `${kind}${number}`,
    kind,
    handle: handle.index,
    thread: past?.configurable.thread_id ?? random.pick(THREADS),
    start,
    pastHadWords: past?.words > 1,
    stop: new AbortController(),
    asks: kind === "resume" || random() < 0.3,
    /** Each word that a node of this call made, and when. */
    said: [],
    async say(node) {
      call.working ??= scheduler.note(`${call.name} works`);
      await scheduler.hold(`${call.name} ${node}`);
      call.said.push({ word: `<${call.name} ${node}>`, at: scheduler.tick });
      return call.said.at(-1).word;
    },
  };
  calls.push(call);
  const ended = (outcome, details) =>
    Object.assign(call, details, { outcome, end: scheduler.note(`${call.name} ${outcome}`) });
  perform(world, call, handle, past).then(
    (result) => ended("ok", { result }),
    (error) => ended(call.stop.signal.aborted ? "stopped" : (error.code ?? error.name), { error }),
  );
}

async function perform({ random, seen }, call, { memory, graph }, past) {
  const { thread, name } = call;
  const config = {
    configurable: past?.configurable ?? { thread_id: thread },
    context: { call, userId: `owner of ${thread}` },
  };
  const run = (input) =>
    graph.invoke(input, {
      ...config,
      signal: call.stop.signal,
      durability: random.pick(["async", "async", "sync", "exit"]),
    });
  const input = () => {
    call.input = `<${name}>`;
    return both(call.input);
  };
  switch (call.kind) {
    case "run":
      return run(input());
    case "resume":
      return run(new Command({ resume: "Yes" }));
    case "travel":
      return run(random() < 0.5 ? input() : null);
    case "update":
    case "amend":
      return graph.updateState(config, input(), "last");
    case "look": {
      const state = await graph.getState(config);
      if (state.config.configurable.checkpoint_id) seen.push({ ...state.config, words: state.values.plain.length });
      return state.values;
    }
    case "fork":
      return memory.threads.fork(thread, { to: name });
    case "prune":
      return memory.threads.prune({ threadId: thread, keepLast: random.pick([1, 1, 4]) });
    case "delete":
      return memory.threads.delete(thread);
    case "erase":
      return memory.user(config.context.userId).erase();
  }
}
