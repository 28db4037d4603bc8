// Uses of the SDK. Each returns `{ same, alike }`: what both servers must answer equally, and what only in the same shape.
import { collect } from "../../support/graphs.js";

const say = (content) => ({ input: { messages: [{ type: "human", content }] } });
const texts = (values) => values.messages.map(({ content }) => content);
const kinds = (parts) => parts.map(({ event }) => event.replace(/:[\w-]+/g, ""));
const statusOf = (call) =>
  call.then(
    () => "ok",
    (error) => error.status,
  );
const newThread = async (client, options?) => (await client.threads.create(options)).thread_id;

async function begin(client, thread, text) {
  const run = await client.runs.create(thread, "chat", { ...say(text), streamMode: "values" });
  for await (const { event } of client.runs.joinStream(thread, run.run_id, { lastEventId: "-1" }))
    if (event === "values") break;
  return run;
}

/** Fields that only show which class the dev server happened to build a message from. */
const INCIDENTAL = /^(tool_call_chunks|content_?blocks)$/i;

/** The paths in `wanted` that `found` lacks, or has with another type. An absent value and null count as any type. */
export function unlike(wanted, found, path = "") {
  if (wanted == null) return [];
  if (found == null || typeof wanted !== typeof found) return [path];
  if (typeof wanted !== "object") return [];
  return Object.keys(wanted)
    .filter((key) => !INCIDENTAL.test(key))
    .flatMap((key) => unlike(wanted[key], found[key], `${path}.${key}`));
}

const withoutMetadata = (value) =>
  JSON.parse(
    JSON.stringify(value, (key, field) => (/^(metadata|kwargs|config|parent_config)$/.test(key) ? {} : field)),
  );

export const USES = {
  async assistants({ assistants, runs }) {
    const config = { configurable: { colour: "red" } };
    const fields = { graphId: "factory", name: "Reds", config, context: { size: 1 }, metadata: { team: "a" } };
    const made = await assistants.create(fields);
    const id = made.assistant_id;
    const first = await runs.wait(null, id, say("hi"));
    const changed = await assistants.update(id, { config: { configurable: { colour: "blue" } }, metadata: { b: 1 } });
    const second = await runs.wait(null, id, { ...say("hi"), context: { size: 2 } });
    const versions = await assistants.getVersions(id);
    const latest = await assistants.setLatest(id, 1);
    const found = await assistants.search({ metadata: { team: "a" }, name: "red" });
    const same = [
      [texts(first), texts(second)],
      [changed, latest, ...versions].map(({ version, config, metadata, name }) => [version, config, metadata, name]),
      await assistants.search({ graphId: "chat", select: ["name", "graph_id"] }),
      [found.length, await assistants.count({ graphId: "factory" })],
      await statusOf(assistants.create({ graphId: "factory", assistantId: id })),
      (await assistants.create({ graphId: "factory", assistantId: id, ifExists: "do_nothing" })).name,
      // The id that LangGraph derives from the graph's name.
      (await assistants.get("eb6db400-e3c8-5d06-a834-015cb89efe69")).graph_id,
      await statusOf(assistants.delete(id)),
      await statusOf(assistants.get(id)),
    ];
    return { same, alike: [made, changed, versions, latest, found, await assistants.get("chat")] };
  },

  "drawings and schemas": async ({ assistants }) => ({
    same: [
      await assistants.getGraph("nested"),
      await assistants.getGraph("nested", { xray: true }),
      await assistants.getSchemas("chat"),
      await assistants.getSubgraphs("nested", { recurse: true }),
      await assistants.getSubgraphs("nested", { namespace: "inner" }),
    ],
  }),

  async threads(client) {
    const { threads } = client;
    const made = await threads.create({ metadata: { topic: { name: "pets", kind: "cats" } } });
    const id = made.thread_id;
    const empty = await threads.getState(id);
    await client.runs.wait(id, "chat", say("hi"));
    const changed = await threads.update(id, { metadata: { seen: true } });
    const copy = await threads.copy(id);
    const updates = [{ values: say("seed").input, asNode: "work" }];
    const seeded = await newThread(client, { graphId: "chat", supersteps: [{ updates }] });
    const metadata = { topic: { name: "pets" } };
    const oldest = await threads.search({ metadata, sortBy: "created_at", sortOrder: "asc", select: ["thread_id"] });
    const same = [
      [empty.next, empty.tasks],
      [changed.status, changed.metadata.seen, changed.metadata.graph_id, texts(changed.values)],
      [texts((await threads.getState(copy.thread_id)).values), texts((await threads.getState(seeded)).values)],
      oldest.map((thread) => [Object.keys(thread), thread.thread_id === id]),
      await threads.count({ metadata }),
      await statusOf(threads.create({ threadId: id })),
    ];
    const alike = [made, copy, await threads.search({ ids: [id] })].map((each) => withoutMetadata([each].flat()[0]));
    await threads.delete(id);
    return {
      same: [...same, await statusOf(threads.get(id))],
      alike: alike.map((each) => ({ ...each, interrupts: {} })),
    };
  },

  async "state, history and time travel"(client) {
    const { threads, runs } = client;
    const id = await newThread(client);
    await runs.wait(id, "chat", say("ask"));
    const waiting = await threads.getState(id);
    const { status } = await threads.get(id);
    const answered = await runs.wait(id, "chat", { command: { resume: "Ann" } });
    const history = await threads.getHistory(id);
    const update = await threads.updateState(id, { values: say("added").input, asNode: "work" });
    const { checkpoint } = history[0];
    const same = [
      [status, waiting.next, waiting.tasks[0].interrupts[0].value, texts(answered)],
      history.map(({ next, metadata }) => [next, metadata.step, metadata.source]),
      texts((await threads.getState(id)).values),
      texts((await threads.getState(id, checkpoint)).values),
      texts((await threads.getState(id, checkpoint.checkpoint_id)).values),
      texts(await runs.wait(id, "chat", { ...say("other"), checkpoint })),
    ];
    return { same, alike: withoutMetadata([waiting, history, update]) };
  },

  async "stream modes"(client) {
    const [same, alike] = [{}, {}];
    const modes = ["values", "updates", "messages-tuple", "custom", "tasks", "tools", "debug", "checkpoints"];
    for (const streamMode of [...modes, "messages", "events"]) {
      const parts = await collect(client.runs.stream(null, "chat", { ...say("hi"), streamMode, onCompletion: "keep" }));
      // The dev server slips the envelopes of the newer protocol in.
      const own = parts.filter(({ event }) => event !== "checkpoints" || streamMode === event);
      const completed = own.flatMap(({ event, data }) =>
        event === "messages/complete" ? texts({ messages: data }) : [],
      );
      const events = own.flatMap(({ data }) =>
        streamMode === "events" && /model|tool/.test(data.event) ? data.event : [],
      );
      same[streamMode] = [[...new Set(kinds(own))], events, completed, modes.includes(streamMode) && own.length];
      if (streamMode !== "events")
        alike[streamMode] = withoutMetadata(
          own.map(({ data }) =>
            streamMode === "messages-tuple" ? data[0] : streamMode === "messages" ? data[0] : data,
          ),
        );
    }
    const options = {
      ...say("hi"),
      streamMode: ["updates", "lifecycle"],
      streamSubgraphs: true,
      streamResumable: true,
    };
    const parts = await collect(client.runs.stream(await newThread(client), "nested", options));
    const nested = parts.filter(({ event }) => !event.startsWith("checkpoints"));
    return { same: [same, kinds(nested).sort()], alike: [alike, nested.at(-1)] };
  },

  async "background runs"(client) {
    const { runs } = client;
    const id = await newThread(client);
    const run = await runs.create(id, "chat", { ...say("hi"), metadata: { label: "x" } });
    const values = await runs.join(id, run.run_id);
    const parts = await collect(runs.joinStream(id, run.run_id, { lastEventId: "-1", streamMode: "values" }));
    const rest = await collect(
      runs.joinStream(id, run.run_id, {
        lastEventId: parts.find(({ event }) => event === "values").id,
        streamMode: "values",
      }),
    );
    const [got, listed] = [await runs.get(id, run.run_id), await runs.list(id)];
    const failing = await runs.create(id, "chat", say("fail"));
    const failure = await runs.join(id, failing.run_id);
    const batch = await runs.createBatch([
      { assistantId: "chat", ...say("a") },
      { assistantId: "chat", ...say("b") },
    ]);
    const same = [
      [run.status, got.status, got.metadata.label, got.multitask_strategy, listed.length, texts(values)],
      [kinds(rest), rest.at(-1).data.status],
      [(await runs.get(id, failing.run_id)).status, (await client.threads.get(id)).status, batch.length],
      await statusOf(runs.delete(id, run.run_id)),
      await statusOf(runs.get(id, run.run_id)),
      await statusOf(runs.create(id, "absent", say("hi"))),
      await runs.wait(null, "chat", say("fail")).catch(() => "thrown"),
    ];
    return { same, alike: withoutMetadata([run, got, listed, values, failure, batch, rest]) };
  },

  async "a failed run, and a client that leaves"(client) {
    const { runs, threads } = client;
    const id = await newThread(client);
    const { __error__ } = await runs.wait(id, "chat", { ...say("fail"), raiseError: false });
    const { tasks } = await threads.getState(id);
    const leave = new AbortController();
    const parts = runs.stream(id, "chat", { ...say("slow"), signal: leave.signal });
    const { value: first } = await parts.next();
    leave.abort();
    const values = await runs.join(id, first.data.run_id);
    return {
      same: [__error__.message.includes("It broke."), JSON.parse(tasks[0].error), texts(values)],
    };
  },

  async "overlapping and cancelled runs"(client) {
    const { runs, threads } = client;
    const same = {};
    for (const multitaskStrategy of ["enqueue", "interrupt", "rollback"]) {
      const id = await newThread(client);
      const first = await begin(client, id, multitaskStrategy === "enqueue" ? "slow" : "hang");
      const values = await runs.wait(id, "chat", { ...say("second"), multitaskStrategy });
      same[multitaskStrategy] = [
        texts(values),
        await runs.get(id, first.run_id).then(
          ({ status }) => status,
          ({ status }) => status,
        ),
      ];
    }
    const id = await newThread(client);
    const { run_id } = await begin(client, id, "hang");
    const refused = await statusOf(runs.create(id, "chat", { ...say("hi"), multitaskStrategy: "reject" }));
    const { status } = await threads.get(id);
    await runs.cancel(id, run_id, true);
    return { same: [same, refused >= 400, status, (await runs.get(id, run_id)).status, (await runs.list(id)).length] };
  },

  async store({ store, runs }) {
    await store.putItem(["notes"], "first", { text: "Milk", kind: "list" });
    await store.putItem(["notes", "old"], "second", { text: "Eggs", kind: "note" });
    const item = await store.getItem(["notes"], "first");
    const found = await store.searchItems(["notes"], { filter: { kind: "note" } });
    const same = [
      [item.value, found.items.map(({ key, namespace }) => [key, namespace])],
      await store.listNamespaces({ prefix: ["notes"] }),
      texts(await runs.wait(null, "chat", say("recall"))),
      await store.deleteItem(["notes"], "first"),
      await store.getItem(["notes"], "first"),
    ];
    return { same, alike: [item, found] };
  },

  async "the thread protocol"(client) {
    const thread = client.threads.stream(await newThread(client), { assistantId: "chat" });
    const channels = ["values", "updates", "messages", "lifecycle", "input", "custom", "tools", "checkpoints"];
    const subscription = await thread.subscribe({ channels });
    const untilEnd = async () => {
      const events = [];
      for await (const event of subscription) {
        events.push(event);
        if (event.method === "lifecycle" && event.params.data.event !== "running") break;
      }
      return events;
    };
    const started = await thread.run.start(say("ask"));
    const asked = await untilEnd();
    const { interrupt_id, payload } = asked.find(({ method }) => method === "input.requested").params.data;
    await thread.input.respond({ namespace: [], interrupt_id, response: "Ann" });
    await thread.close();

    const other = client.threads.stream(await newThread(client), { assistantId: "chat" });
    const all = await other.subscribe({ channels });
    await other.run.start(say("hi"));
    const events = [];
    for await (const event of all)
      if (events.push(event) && event.params.data.event === "completed" && event.params.namespace.length === 0) break;
    const [state, tree] = [await other.state.get({}), await other.agent.getTree()];
    await other.close();
    const [answer] = await client.runs
      .list(thread.threadId)
      .then((runs) => runs.filter(({ run_id }) => run_id !== started.run_id));
    const outline = ({ method, params }) => [method, params.namespace.length, params.node, params.data.event];
    const same = [
      [payload, texts(await client.runs.join(thread.threadId, answer.run_id))],
      [asked.map(outline), events.map(outline)],
      [texts(state.values), tree.tree.status, tree.tree.graph_name],
    ];
    return { same, alike: withoutMetadata([started, asked, events, state]) };
  },

  async info({ runs: { apiUrl } }) {
    const { langgraph_js_version: _, ...info } = await (await fetch(`${apiUrl}/info`)).json();
    return { same: [info.version, await (await fetch(`${apiUrl}/ok`)).json()], alike: info };
  },
};
