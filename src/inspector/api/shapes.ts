import { z } from "zod";
import { id, thread } from "../../server/routes/shapes.js";

const status = z.enum(["done", "failed", "waiting", "pending"]);

export const threadPreview = thread.extend({
  title: z.string().optional().describe("Its `title` metadata, or else its first user message that is not forgotten."),
  messages: z.number(),
  status: z.enum([...status.options, "unreadable"]),
});

const taskName = z.object({
  name: z.string().optional(),
  status,
  subgraphs: z.array(z.string()).describe("The namespaces of the graphs that it ran."),
});

export const task = taskName.extend({
  input: z.unknown().optional(),
  writes: z.array(z.object({ field: z.string(), value: z.unknown() })),
  interrupts: z.array(z.unknown()),
  answers: z.array(z.unknown()),
  error: z.string().optional(),
});

export const step = z.object({
  id,
  at: z.date(),
  step: z.number().optional(),
  source: z.string().optional(),
  ran: z.array(taskName).describe("The tasks that led to this checkpoint."),
  next: z.array(taskName).describe("The tasks that start from it."),
});

export const stepState = step.extend({
  ran: z.array(task),
  next: z.array(task),
  tasksLeftOut: z.number(),
  fields: z.array(
    z.object({
      name: z.string(),
      value: z.unknown(),
      isDelta: z.boolean().describe("Only the graph's reducer knows the value, so this is a snapshot and updates."),
    }),
  ),
});

export const samples = z.object({ users: z.array(id), collection: id });

export const overview = z.object({
  users: z.number(),
  threads: z.number(),
  moreThreads: z.boolean().describe("The count stopped early."),
  collections: z.number(),
  documents: z.number(),
  recentUsers: z.array(z.object({ id, facts: z.number(), episodes: z.number(), messages: z.number() })),
  recentThreads: z.array(threadPreview),
});
