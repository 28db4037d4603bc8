import { afterEach, describe, expect, test, vi } from "vitest";
import { run as chat } from "../../src/cli/commands/chat.js";
import { run as doctor } from "../../src/cli/commands/doctor.js";
import { withServerOptions } from "../../src/cli/config/open.js";
import { configSchema } from "../../src/cli/config/schema.js";
import { buildProgram } from "../../src/cli/program.js";
import { runtimeOf } from "../../src/open-memory.js";
import { mnemograph } from "../support/command.js";
import {
  factsReply,
  isExtraction,
  isSummary,
  MODELS,
  newestOf,
  sentText,
  strictProvider,
} from "../support/providers.js";
import { tempFile } from "../support/temp.js";

vi.setConfig({ testTimeout: 60_000 });
afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
  process.exitCode = undefined;
});

const EMBEDDERS = {
  openai: "openai:text-embedding-3-small",
  gemini: "gemini:gemini-embedding-001",
  ollama: "ollama:nomic-embed-text",
};

function capable(request) {
  if (isExtraction(request)) return factsReply(request, "Keeps bees in Bergen");
  if (isSummary(request)) return "The queen is Sigrid.";
  const [weight] = /\d{4} grams/.exec(sentText(request)) ?? [];
  if (weight) return `It weighs ${weight}.`;
  return newestOf(request).includes("weigh_hive")
    ? { toolCalls: [{ name: "weigh_hive", args: { hive: "north" } }] }
    : "Fine.";
}

async function serving(name: string, script, options = {}) {
  const server = await strictProvider(name, script, options);
  for (const [variable, value] of Object.entries(server.env)) vi.stubEnv(variable, value);
  return server;
}

async function printed(command: Promise<void>) {
  const log = vi.spyOn(console, "log").mockImplementation(() => {});
  await command;
  return JSON.parse(log.mock.calls.at(-1)[0]);
}

const live = (options) => printed(doctor({ db: tempFile(), live: true, json: true, ...options }));
const outcomes = (report) =>
  Object.fromEntries(Object.entries(report.live.facts).map(([name, verdict]) => [name, verdict.split(":")[0]]));

describe.each(MODELS)("%s", (model) => {
  test("chat remembers from one thread to the next", async () => {
    const server = await serving(model, capable);
    const options = { db: tempFile(), user: "ann", model, json: true };
    expect(await printed(chat(["I have hives at home."], options))).toMatchObject({ reply: "Fine." });
    await printed(chat(["Where are my bees?"], options));
    expect(sentText(server.requests.findLast((request) => !isExtraction(request)))).toContain("Keeps bees in Bergen");
    expect(server.refusals).toEqual([]);
  });

  test("doctor --live proves it in eight calls", async () => {
    const server = await serving(model, capable, { metered: true });
    const embeddings = EMBEDDERS[model.split(":")[0]];
    const report = await live({ model, embeddings });
    expect(outcomes(report)).toEqual({
      ...{ reply: "ok", extraction: "ok", toolCall: "ok", summary: "ok" },
      cacheHit: model.startsWith("ollama") ? "skipped" : "ok",
      embedding: embeddings ? "ok" : "skipped",
    });
    expect([report.ok, server.refusals, server.requests.length]).toEqual([
      true,
      [],
      model.startsWith("ollama") ? 6 : 8,
    ]);
  });
});

test("doctor --live says what a weak model lacks", async () => {
  await serving("openai:tiny", (request) => (isExtraction(request) ? factsReply(request) : "Fine."), {
    embed: () => [1, 1],
  });
  const report = await live({ model: "openai:tiny", embeddings: "openai:tiny" });
  expect(outcomes(report)).toEqual({
    reply: "ok",
    extraction: "failed",
    toolCall: "failed",
    summary: "doubt",
    cacheHit: "doubt",
    embedding: "failed",
  });
  expect(report.live.problems).toContainEqual(expect.stringMatching(/^tool call: Choose a model with tool calling/));
  expect(process.exitCode).toBe(1);
});

test("doctor --live stops at a refused key, and needs a model", async () => {
  const { env, requests } = await strictProvider("anthropic:claude-sonnet-5-5", { status: 401 });
  const refused = await mnemograph(["doctor", "--live", "--db", tempFile(), "--model", "anthropic:claude-sonnet-5-5"], {
    env,
  });
  expect(refused).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/reply +failed: .*HTTP 401.*Check the provider's API key/s),
  });
  expect(requests).toHaveLength(1);
  vi.stubEnv("OPENAI_API_KEY", "");
  expect((await live({})).live.problems).toEqual([expect.stringContaining("Give --model")]);
});

test("chat says when a reply was cut off", async () => {
  await serving("openai:gpt-4o-mini", (request) =>
    isExtraction(request) ? factsReply(request) : { text: "It was a", truncated: true },
  );
  const said = vi.spyOn(console, "error").mockImplementation(() => {});
  vi.spyOn(process.stdout, "write").mockImplementation(() => true);
  await chat(["Tell a story"], { db: tempFile(), user: "ann", model: "openai:gpt-4o-mini" });
  expect(said).toHaveBeenCalledWith(expect.stringContaining("cut this reply off"));
});

test("the time zone, redaction and --forget reach the memory", async () => {
  vi.stubEnv("OPENAI_API_KEY", "");
  const db = tempFile();
  const log = vi.spyOn(console, "log").mockImplementation(() => {});
  const output = async (...args: string[]) => {
    await buildProgram().parseAsync([...args, "--db", db], { from: "user" });
    return log.mock.calls.at(-1)[0];
  };
  await output("remember", "Moved to Tokyo", "--valid-from", "2025-03-01", "--time-zone", "Asia/Tokyo");
  expect(await output("facts", "--time-zone", "Asia/Tokyo")).toMatch(/^2025-03-01/);
  expect(await output("facts", "--time-zone", "UTC")).toMatch(/^2025-02-28/);
  await expect(output("facts", "--time-zone", "Mars")).rejects.toThrow(/--time-zone must be an IANA/);

  await output("chat", "I keep bees", "--thread", "t", "--json");
  expect(await output("recall", "bees")).toContain("I keep bees");
  await output("threads", "delete", "t", "--forget");
  expect(await output("recall", "bees")).not.toContain("I keep bees");

  const opened = async (file: object) => {
    let settings: unknown;
    await withServerOptions({ db }, configSchema.parse(file), async ({ memory }) => {
      settings = [runtimeOf(memory).timeZone, Boolean(runtimeOf(memory).redact)];
    });
    return settings;
  };
  vi.stubEnv("MNEMOGRAPH_REDACT", "0");
  expect(await opened({})).toEqual(["UTC", false]);
  expect(await opened({ timeZone: "Europe/Oslo", redact: true })).toEqual(["Europe/Oslo", true]);
  vi.stubEnv("MNEMOGRAPH_REDACT", "1");
  expect(await opened({})).toEqual(["UTC", true]);
});
