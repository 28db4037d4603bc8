import { fork } from "node:child_process";
import { once } from "node:events";
import { expect, onTestFinished, test } from "vitest";
import { compiled } from "../support/compiled.js";
import { scriptedModel } from "../support/scripted-model.js";
import { tempFile } from "../support/temp.js";
import { filesHolding, proposing, setUp, texts } from "./support.js";

const USER = "quuxington";
const REPLY = proposing({ text: "Keeps a zorblax" });

function start(url: string, mode = "extract") {
  const child = fork(compiled(new URL("extracting-process.ts", import.meta.url)), [url, USER, mode], { execArgv: [] });
  onTestFinished(() => void child.kill());
  return child;
}

test("a job in flight in another process brings nothing back after erasure", async () => {
  const url = tempFile();
  const { memory } = await setUp({ url });
  const child = start(url);
  await once(child, "message");
  expect(await memory.user(USER).erase()).toMatchObject({ messages: 1, jobs: 1 });
  child.send(REPLY);
  expect(await once(child, "exit")).toEqual([0, null]);
  expect(await memory.users()).toEqual([]);
  expect([filesHolding(url, "zorblax"), filesHolding(url, USER)]).toEqual([[], []]);
});

test("the job of a process that was killed in mid-call is finished by the next", async () => {
  const url = tempFile();
  const child = start(url);
  await once(child, "message");
  child.kill("SIGKILL");
  await once(child, "exit");
  const { memory } = await setUp({ url, model: scriptedModel(REPLY), clock: undefined });
  await memory.settle();
  expect(texts(await memory.user(USER).facts.list())).toEqual(["Keeps a zorblax"]);
});

test("waiting jobs do not keep a process alive", async () => {
  const url = tempFile();
  expect(await once(start(url, "idle"), "exit")).toEqual([0, null]);
  const { memory } = await setUp({ url });
  expect((await memory.settle()).unfinished).toEqual([{ userId: USER, threadId: "(no thread)" }]);
});
