import { AIMessage, ChatMessage, HumanMessage, SystemMessage, ToolMessage } from "@langchain/core/messages";
import { tool } from "@langchain/core/tools";
import { initChatModel } from "langchain";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { forModel } from "../../src/models/request/for-model.js";
import { mark } from "../../src/models/request/marks.js";
import { toolsFor } from "../../src/models/request/tools.js";
import { DAMAGED_IMAGE } from "../support/provider-server.js";
import { MODELS, sentText, strictProvider } from "../support/providers.js";
import { scriptedModel } from "../support/scripted-model.js";
import { collect, failureOf, weather } from "./support.js";

const PNG = "iVBORw0KGgo=";
const picture = (data = PNG) => ({ type: "image_url", image_url: { url: `data:image/png;base64,${data}` } });
const text = (words: string, more = {}) => ({ type: "text", text: words, ...more });
const user = (content) => new HumanMessage({ content });
const calling = (ids: (string | undefined)[], fields = {}) =>
  new AIMessage({
    content: "",
    tool_calls: ids.map((id) => ({ id, name: "weather", args: { city: "Oslo" } })),
    ...fields,
  });
const result = (tool_call_id: string, content, fields = {}) => new ToolMessage({ tool_call_id, content, ...fields });

/** Each of these, sent as it is stored, is refused by at least one provider or its client. */
const awkward = () => [
  new SystemMessage({ content: [text("Be brief."), text(" "), text("Be kind.")] }),
  new AIMessage("Welcome"),
  user(""),
  new HumanMessage({ content: "Named", name: "Ann Lee" }),
  new AIMessage({ content: [] }),
  user([
    text("Standard"),
    { type: "image", mimeType: "image/png", data: PNG },
    { type: "video", mimeType: "video/x", url: "ftp://x" },
  ]),
  calling(["functions.weather:0", "x".repeat(80)], {
    content: [
      { type: "thinking", thinking: "Secret thought", signature: "foreign" },
      { type: "tool_use", id: "functions.weather:0", name: "weather", input: {} },
      { type: "functionCall", functionCall: { name: "weather", args: {} } },
    ],
  }),
  result("functions.weather:0", [text("Screenshot"), picture()]),
  result("x".repeat(80), [{ type: "row", total: 4711 }]),
  new SystemMessage("A late instruction"),
  calling(["same", "unanswered"]),
  result("same", ""),
  result("orphan", "Stray"),
  calling(["same"], { invalid_tool_calls: [{ id: "broken", name: "no such tool", args: "{" }] }),
  result("broken", "Bad arguments", { status: "error" }),
  result("same", "Again"),
  new AIMessage({
    content: [{ type: "reasoning", reasoning: "Secret thought" }, text("Hel"), text("lo")],
    response_metadata: { output_version: "v1" },
  }),
  new AIMessage({
    content: "Twice",
    id: "msg_01Claude",
    response_metadata: { output: [{ type: "reasoning", id: "rs_gone" }] },
  }),
  new ChatMessage("Critic", "critic"),
  user([
    { type: "file", source_type: "base64", mime_type: "text/plain", data: btoa("Attached words") },
    { type: "audio", mimeType: "audio/ogg", data: "AAAA" },
  ]),
  calling([undefined]),
  user("Still there?"),
];

const awkwardTool = tool(() => "", {
  name: "order",
  description: "Orders.",
  schema: z.toJSONSchema(
    z.discriminatedUnion("kind", [
      z.object({
        kind: z.literal("fruit"),
        count: z.int().positive(),
        note: z.string().nullish(),
        pair: z.tuple([z.string(), z.number()]),
      }),
      z.object({
        kind: z.literal("other"),
        tags: z.record(z.string(), z.any()),
        size: z.literal([1, 2]),
        list: z.array(z.any()),
      }),
    ]),
  ),
});

describe.each(MODELS)("%s", (name) => {
  // LangChain's own client never sends DeepSeek's reasoning back.
  test.each(name.includes("deepseek") ? ["managed"] : ["managed", "plain"])(
    "takes any history and tool: %s",
    async (kind) => {
      const server = await strictProvider(name);
      const model = await server[kind]();
      const history = awkward();
      const bound = model.bindTools(toolsFor(model, [weather, awkwardTool]));
      expect((await bound.invoke(forModel(bound, history))).text).toBe("OK");
      expect((await collect(model.stream(forModel(model, history)))).whole.text).toBe("OK");
      expect(server.refusals).toEqual([]);
      const sent = sentText(server.requests[0]);
      for (const kept of [
        "Be kind.",
        "Screenshot",
        "4711",
        "late instruction",
        "Stray",
        "Again",
        "Hello",
        "Attached words",
        "A video was here",
        '"count"',
        '"tags"',
      ]) {
        expect(sent).toContain(kept);
      }
      expect(sent.split(PNG).length - 1).toBe(name.includes("deepseek") ? 0 : 2);
      expect(sent).not.toContain("Secret thought");
      expect(JSON.stringify(history)).toBe(JSON.stringify(awkward()));
    },
    30_000,
  );

  test("refuses that history as it is stored", async () => {
    const server = await strictProvider(name);
    const quiet = vi.spyOn(console, "warn").mockImplementation(() => {});
    onTestFinished(() => quiet.mockRestore());
    await expect(server.plain().invoke(awkward())).rejects.toThrow();
    expect(server.requests).toEqual([]);
  });

  test("goes on from the calls of every other provider, whole and streamed", async () => {
    const server = await strictProvider(name);
    const model = (await server.managed()).bindTools([weather]);
    const toolCalls = ["Oslo", "Rome"].map((city) => ({ name: "weather", args: { city } }));
    for (const other of MODELS) {
      const first = (await (await strictProvider(other, { thinking: "Hmm.", toolCalls })).managed()).bindTools([
        weather,
      ]);
      for (const reply of [await first.invoke("Hi"), (await collect(first.stream("Hi"))).whole]) {
        await model.invoke([user("Hi"), reply, ...reply.tool_calls.map(({ id }) => result(id, "Sunny"))]);
        const sent = sentText(server.requests.at(-1));
        expect(sent).toMatch(/Oslo.*Rome.*Sunny.*Sunny/);
        if (other === name && /claude|deepseek|5\.6/.test(name)) expect(sent).toContain("Hmm.");
        if (other === name && name.includes("gemini")) expect(sent).toContain("c2lnbmVkIGJ5IEdlbWluaQ==");
      }
    }
    expect(server.refusals).toEqual([]);
  }, 30_000);
});

test.each(MODELS)("%s keeps text and parallel calls apart in a stream of events, and takes them back", async (name) => {
  const toolCalls = ["Oslo", "Rome"].map((city) => ({ name: "weather", args: { city } }));
  const server = await strictProvider(name, { thinking: "Hmm.", text: "One moment.", toolCalls });
  const model = await server.managed();
  const stream = model.streamEvents("Hi", { tools: [weather] });
  const tokens = [];
  for await (const token of stream.text) tokens.push(token);
  expect(tokens.filter(Boolean)).toEqual(["One", " moment."]);
  const reply = await stream;
  expect([reply.text, reply.tool_calls]).toMatchObject(["One moment.", toolCalls]);
  await model.invoke([user("Hi"), reply, ...reply.tool_calls.map(({ id }) => result(id, "Sunny"))], {
    tools: [weather],
  });
  expect(server.refusals).toEqual([]);
});

test("a damaged image fails its own turn, and no later one", async () => {
  const server = await strictProvider("anthropic:claude-sonnet-5-5");
  const model = await server.managed();
  const damaged = user([text("See"), picture(DAMAGED_IMAGE)]);
  expect(await failureOf(model.invoke([damaged]))).toMatchObject({ code: "bad_request" });
  await model.invoke([damaged, user([text("This one?"), picture()])]);
  expect(sentText(server.requests[0])).toMatch(new RegExp(`An image was here.*${PNG}`));
});

test("in the agent's requests, earlier media are left out only for a fallback", async () => {
  const [down, server] = [
    await strictProvider("openai:gpt-4o-mini", { status: 503 }),
    await strictProvider("ollama:llama3.2"),
  ];
  const request = () => [user([picture()]), new AIMessage("A bee."), mark(user("Hi"), { cache: true })];
  expect(await failureOf((await server.managed()).invoke(request()))).toMatchObject({ code: "not_supported" });
  expect(server.refusals).toHaveLength(1);
  const model = await down.managed({ fallbacks: [{ model: "ollama:llama3.2", ...server.at }] });
  expect((await model.invoke(request())).text).toBe("OK");
});

test("with a thinking budget, Claude takes over another model's calls", async () => {
  const server = await strictProvider("anthropic:claude-sonnet-4-6");
  const model = server.plain({ thinking: { type: "enabled", budget_tokens: 2000 } });
  await model.invoke(forModel(model, [user("Hi"), calling(["a"]), result("a", "Sunny")]));
  expect(sentText(server.requests[0])).toMatch(/I called weather.*Sunny/);
});

test("an unknown model gets its messages as they are, less the empty ones", () => {
  const system = new SystemMessage({ content: [text("Rules", { cache_control: { type: "ephemeral" } })] });
  for (const model of [undefined, scriptedModel("OK")]) {
    const sent = forModel(model, [system, user(" "), new AIMessage(""), user("Hi")]);
    expect(sent[0]).toBe(system);
    expect(sent.map((message) => message.text)).toEqual(["Rules", "(empty message)", "Hi"]);
  }
});

describe("cache marks", () => {
  const rules = "A rule of the house. ".repeat(1000);
  const recalled = "\n\nRecalled for this turn.";
  const turn = (earlier, question: string) => [
    mark(new SystemMessage(rules), { cache: true }),
    ...earlier,
    mark(user(question + recalled), { cache: true, passing: recalled.length }),
  ];
  const long = "A long question. ".repeat(100);

  test.each([...MODELS, "openai:anthropic/claude-sonnet-5.5"])(
    "%s reads the previous question from its cache",
    async (name) => {
      for (const kind of ["managed", "plain"]) {
        const server = await strictProvider(name, "OK", { metered: true });
        const model = (await server[kind]()).bindTools([weather]);
        const reply = await model.invoke(forModel(model, turn([], long)));
        const { whole } = await collect(model.stream(forModel(model, turn([user(long), reply], "Next"))));
        const [first, second] = server.requests.map(({ tokens }) => tokens);
        expect(second.cacheRead).toBeGreaterThan(first.input - 30);
        if (kind === "plain" || name.startsWith("ollama")) continue;
        expect(reply.usage_metadata.input_token_details?.cache_creation ?? 0).toBe(first.cacheWrite);
        expect(whole.usage_metadata).toMatchObject({
          input_tokens: second.input,
          input_token_details: { cache_read: second.cacheRead },
        });
      }
    },
  );

  test("reach Claude through initChatModel", async () => {
    const { at, requests } = await strictProvider("anthropic:claude-sonnet-5-5");
    const model = await initChatModel("anthropic:claude-sonnet-5-5", {
      apiKey: at.apiKey,
      anthropicApiUrl: at.baseUrl,
    });
    await model.invoke(forModel(model, turn([], "Hi")));
    expect(requests[0].body.messages[0].content).toEqual([
      text("Hi", { cache_control: { type: "ephemeral" } }),
      text(recalled),
    ]);
  });

  test("the user's own are kept, within Claude's limit of four and its order of lifetimes", async () => {
    const server = await strictProvider("anthropic:claude-sonnet-5-5");
    const model = await server.managed();
    const own = (words: string, ttl = "5m") => user([text(words, { cache_control: { type: "ephemeral", ttl } })]);
    const marked = () =>
      [...sentText(server.requests.at(-1)).matchAll(/(\w+)\W*"cache_control"/g)].map(([, word]) => word);
    await model.invoke(turn([own("one", "1h")], "last"));
    expect(marked()).toEqual(["one", "last"]);
    await model.invoke(
      turn(
        ["one", "two", "three", "four", "five"].map((word) => own(word)),
        "last",
      ),
    );
    expect(marked()).toEqual(["two", "three", "four", "five"]);
    await model.invoke([user("Hi"), calling(["a"]), mark(result("a", "Sunny"), { cache: true })]);
    expect(server.requests.at(-1).body.messages.at(-1).content[0]).toHaveProperty("cache_control");
  });
});
