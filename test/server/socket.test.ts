import { expect, test } from "vitest";
import { KEYS, keys, openSocket, said, scriptedServer, textOf, typesOf, wipeTool } from "./support.js";

const chat = (text, more) => ({ type: "chat", messages: said(text), ...more });

test("a socket streams turns on one thread, and another resumes it and answers its approval", async () => {
  const { ran, wipe } = wipeTool();
  const script = ["Hello there.", { toolCalls: [{ name: "wipe", args: { disk: "A" } }] }, "Gone."];
  const { url, model } = await scriptedServer(script, { tools: [wipe] });
  const first = await openSocket(url);
  const hello = await first.ask(chat("Hi", { userId: "ann" }));
  expect([typesOf(hello), textOf(hello)]).toEqual([["start", "context", "text", "done"], "Hello there."]);
  expect(typesOf(await first.ask(chat("Wipe A")))).toEqual(["start", "context", "tool_start", "approval", "done"]);
  expect(model.calls[1].text).toContain("Hello there.");
  first.socket.close();

  const second = await openSocket(url);
  const [state] = await second.ask({ type: "resume", threadId: hello[0].threadId }, "thread");
  expect(state).toMatchObject({ total: 4, thread: { userId: "ann" }, approval: { calls: [{ name: "wipe" }] } });
  const rest = await second.ask({ type: "approve", approve: true });
  expect([ran, typesOf(rest), textOf(rest)]).toEqual([
    ["A"],
    ["start", "tool_end", "context", "text", "done"],
    "Gone.",
  ]);
});

test("cancel and disconnect end a turn, and a socket runs one at a time", async () => {
  const slow = { text: "never", delayMs: 60_000 };
  const { url, model } = await scriptedServer([slow, "Back.", slow]);
  const { ask, socket } = await openSocket(url);
  const called = (count) => expect.poll(() => model.calls.length, { timeout: 20_000 }).toBe(count);
  await ask(chat("one"), "context");
  await called(1);
  expect(await ask(chat("two"))).toMatchObject([{ type: "refused", frame: "chat", status: 409 }]);
  expect(await ask({ type: "cancel" })).toEqual([{ type: "done", stopReason: "cancelled" }]);
  expect(textOf(await ask(chat("three")))).toBe("Back.");
  await ask(chat("four"), "context");
  await called(3);
  socket.terminate();
  await expect.poll(() => model.calls[2].options.signal.aborted, { timeout: 20_000 }).toBe(true);
});

test("images and files come in chunks with progress, for a message or a collection", async () => {
  const { url, model, memory } = await scriptedServer("OK");
  const { ask, send, until, socket } = await openSocket(url);
  const upload = (id, bytes, more) => {
    send({ type: "upload", id, name: id, size: bytes.length, ...more });
    socket.send(bytes.subarray(0, 4));
    send({ type: "chunk", id, data: bytes.subarray(4).toString("base64") });
    return until("upload_done", "refused");
  };
  const image = Buffer.from("89504e470d0a1a0a00ff", "hex");
  expect((await upload("cat.png", image, { mimeType: "image/png" })).map((event) => event.received)).toEqual([
    0,
    4,
    10,
    undefined,
  ]);
  await upload("note.html", Buffer.from("<p>Feed her at <b>nine</b></p>"));
  await ask(chat("Look", { attachments: ["cat.png", "note.html"] }));
  expect(model.calls[0].messages.at(-1).content).toEqual([
    { type: "text", text: "Look" },
    { type: "image_url", image_url: { url: `data:image/png;base64,${image.toString("base64")}` } },
    { type: "text", text: expect.stringMatching(/note.html.*Feed her at \W*nine/s) },
  ]);
  expect((await upload("vet.md", Buffer.from("The vet is Dr Ito."), { collection: "pets" })).at(-1).report.added).toBe(
    1,
  );
  expect(await memory.knowledge("pets").search("vet")).toMatchObject([{ documentId: "vet.md" }]);
});

test("a bad frame is refused and the socket lives on, unless it is over the size limit", async () => {
  const { url } = await scriptedServer("OK", { limits: { bodyBytes: 1000, uploadBytes: 1500 } });
  const { ask, socket, until, closed } = await openSocket(url);
  const status = async (frame) => (await ask(frame, "upload_progress", "pong")).at(-1).status;
  socket.send("{oops");
  expect(await until("refused")).toMatchObject([{ status: 400, requestId: expect.any(String) }]);
  const file = { type: "upload", id: "a", name: "a.txt", size: 2 };
  for (const [frame, expected] of [
    [null, 422],
    [{ type: "chat" }, 422],
    [{ type: "approve", approve: true }, 409],
    [{ ...file, size: 1001 }, 413],
    [{ ...file, size: 1501, collection: "c" }, 413],
    [file, undefined],
    [chat("hi", { attachments: ["a"] }), 422],
    [{ type: "chunk", id: "a", data: "AAAA" }, 422],
    [{ type: "chunk", id: "a", data: "AA==" }, 404],
    [{ type: "ping" }, undefined],
  ])
    expect(await status(frame), JSON.stringify(frame)).toBe(expected);
  socket.send("x".repeat(1001));
  expect((await closed)[0]).toBe(1009);
});

test("an idle socket is closed, but not one that waits for a reply", async () => {
  const { url } = await scriptedServer({ text: "Late.", delayMs: 900 }, { limits: { idleSocketMs: 600 } });
  const { ask, closed } = await openSocket(url);
  expect(textOf(await ask(chat("hi")))).toBe("Late.");
  expect(await closed).toEqual([1000, "idle"]);
});

test("a socket that is not read holds the model back, and is then dropped", async () => {
  let made = 0;
  const { url, model } = await scriptedServer(`${"x".repeat(10_000)} `.repeat(3000), { limits: { slowClientMs: 300 } });
  model.callbacks = [{ handleLLMNewToken: () => made++ }];
  const { send, socket } = await openSocket(url);
  send(chat("go"));
  socket.pause();
  await expect.poll(() => model.calls[0]?.options.signal.aborted, { timeout: 30_000 }).toBe(true);
  expect(made).toBeGreaterThan(0);
  expect(made).toBeLessThan(1500);
});

test("a browser gives its key as a subprotocol, and each turn counts against the rate", async () => {
  const { url } = await scriptedServer("OK", { keys, limits: { perKey: 2 } });
  await expect(openSocket(url)).rejects.toThrow("401");
  const { ask, socket } = await openSocket(url, {}, [
    "mnemograph",
    `key.${Buffer.from(KEYS.acme).toString("base64url")}`,
  ]);
  expect(socket.protocol).toBe("mnemograph");
  expect(textOf(await ask(chat("one")))).toBe("OK");
  expect(await ask(chat("two"))).toMatchObject([{ status: 429, retryAfterMs: expect.any(Number) }]);
});
