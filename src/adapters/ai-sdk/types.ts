import type { LanguageModelMiddleware } from "ai";

// The package `ai` exports none of these by name, and its provider package is not a peer of ours.
type Wrapped = Parameters<NonNullable<LanguageModelMiddleware["wrapGenerate"]>>[0];

export type Model = Wrapped["model"];
export type CallOptions = Wrapped["params"];
export type Message = CallOptions["prompt"][number];
export type MessageOf<Role extends Message["role"]> = Extract<Message, { role: Role }>;
export type Part = Exclude<Message["content"], string>[number];
export type ToolResult = Extract<Part, { type: "tool-result" }>;
export type Generated = Awaited<ReturnType<Wrapped["doGenerate"]>>;
export type StreamPart =
  Awaited<ReturnType<Wrapped["doStream"]>>["stream"] extends ReadableStream<infer Chunk> ? Chunk : never;
