import { AIMessage, HumanMessage } from "@langchain/core/messages";
import { END, interrupt, START, StateGraph, StateSchema } from "@langchain/langgraph";
import { z } from "zod";
import type { UserMemory } from "../../memory/user.js";
import type { Call } from "../../server/http/route.js";

export type SampleIds = Record<"ann" | "ben" | "handbook" | "chat" | "refund", string>;

const CONVERSATION = [
  "Help me plan a weekend walk along the coast.",
  `Here are two routes that you can reach **by train**:

| Route | Length | Climb |
| --- | ---: | ---: |
| Lighthouse loop | 9 km | 120 m |
| Cliff path | 17 km | 480 m |

1. Pick a day.
2. Check the tides, because the cliff path crosses a beach.`,
  "Remember: I am allergic to peanuts",
  "Noted. I will leave peanuts out of the packed lunch.",
];

/** Two made-up users, a conversation, a paused graph and a small collection. No chat model is called. */
export async function writeSampleData(call: Call, ids: SampleIds): Promise<void> {
  const { tenant } = call;
  await writeMemories(tenant.user(ids.ann));
  await tenant.user(ids.ben).facts.add({ text: "Keeps bees" });
  await tenant.collection(ids.handbook).add([
    { id: "travel.md", text: "# Travel\n\nBook second class on the train, or first class beyond four hours." },
    { id: "leave.md", text: "# Leave\n\nEveryone has 30 days of holiday." },
  ]);
  await runRefund(call, ids);
  await writeConversation(call, ids);
}

async function writeMemories({ facts, episodes }: UserMemory): Promise<void> {
  for (const fact of [
    { text: "Lives in Rome", key: "home", validFrom: "2018-09-01" },
    { text: "Lives in Lisbon", key: "home", validFrom: "2021-02-01" },
    { text: "Lives in Oslo", key: "home", validFrom: "2023-05-01" },
    { text: "Works as a translator", key: "job", validFrom: "2019-03-01" },
    { text: "Works as a technical editor", key: "job", validFrom: "2024-01-15" },
    { text: "Has a sprained ankle", validFrom: "2024-10-01", expiresAt: "2024-12-01" },
    {
      text: "Prefers the train to flying, with a window seat",
      category: "preference",
      importance: 0.8,
      validFrom: "2020-06-01",
    },
  ])
    await facts.add(fact);
  await episodes.add({
    title: "Book the night train to Bergen",
    situation: "A summer weekend, two weeks ahead",
    tags: ["travel"],
    events: [
      { text: "Searched for a sleeper", at: "2025-06-02T09:00Z" },
      { text: "Only seats were left", at: "2025-06-02T09:05Z" },
    ],
    outcome: "partial",
    lessons: ["Book sleepers two months ahead"],
  });
  await episodes.add({ title: "Renew the passport", tags: ["admin"], at: "2025-02-10T12:00Z" });
}

async function writeConversation({ service, tenant }: Call, { ann, chat }: SampleIds): Promise<void> {
  const threadId = tenant.stored(chat);
  const messages = CONVERSATION.map(
    (content, at) => new (at % 2 ? AIMessage : HumanMessage)({ id: `m${at}`, content }),
  );
  const working = { goal: "Plan the coast walk", plan: ["Pick a day", "Check the tides"], currentStep: 2 };
  await service.memory.threads.create(threadId, { userId: tenant.stored(ann) });
  await tenant.user(ann).record(messages, { threadId, extract: false });
  const config = { configurable: { thread_id: threadId } };
  await service.agent.updateState(config, { messages: messages.slice(0, 2) }, "remember");
  await service.agent.updateState(config, { messages: messages.slice(2), working }, "remember");
}

const Refund = new StateSchema({
  order: z.object({ id: z.number(), items: z.array(z.object({ name: z.string(), price: z.number() })) }),
  amount: z.number().optional(),
  risk: z.string().optional(),
  approved: z.boolean().optional(),
});

/** A graph without messages, which has run a subgraph and waits at an interrupt. */
async function runRefund({ service: { memory }, tenant }: Call, { ben, refund }: SampleIds): Promise<void> {
  const assess = new StateGraph(Refund)
    .addNode("add_up", ({ order }) => ({ amount: order.items.reduce((sum, { price }) => sum + price, 0) }))
    .addNode("rate_risk", ({ amount = 0 }) => ({ risk: amount > 100 ? "high" : "low" }))
    .addEdge(START, "add_up")
    .addEdge("add_up", "rate_risk")
    .compile();
  const graph = new StateGraph(Refund)
    .addNode("assess", assess)
    .addNode("review", ({ amount }) => ({ approved: interrupt({ question: "Refund this order?", amount }) === true }))
    .addEdge(START, "assess")
    .addEdge("assess", "review")
    .addEdge("review", END)
    .compile({ checkpointer: memory.checkpointer });
  const thread_id = tenant.stored(refund);
  await memory.threads.create(thread_id, { userId: tenant.stored(ben), metadata: { title: "Refund of order 1042" } });
  const items = [
    { name: "Hive smoker", price: 45 },
    { name: "Bee suit", price: 120 },
  ];
  await graph.invoke({ order: { id: 1042, items } }, { configurable: { thread_id } });
}
