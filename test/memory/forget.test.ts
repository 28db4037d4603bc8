import { expect, test } from "vitest";
import { scriptedModel } from "../support/scripted-model.js";
import { tempFile } from "../support/temp.js";
import {
  collect,
  DAY,
  filesHolding,
  gate,
  letterEmbeddings,
  proposing,
  replied,
  said,
  setUp,
  texts,
} from "./support.js";

test("a fact forgotten after consolidation is in no index, cache or derived thing after a restart", async () => {
  const url = tempFile();
  const options = { url, embeddings: letterEmbeddings };
  const first = await setUp(options);
  const lesson = "Restart the zorblax daemon first";
  const episode = { id: "e", title: "Outage", events: [`Noted: ${lesson}.`], lessons: [lesson, "Page early"] };
  await first.user.episodes.add(episode);
  await first.user.record([replied(`I recall: "${lesson}"`)]);
  await first.user.consolidate();
  const [{ id }] = await first.user.recall("zorblax", { kinds: ["fact"] });
  const backup = await collect(first.user.export());
  await first.memory.close();

  const second = await setUp(options);
  await second.user.recall("zorblax");
  expect(await second.user.facts.forget(id)).toEqual({ facts: 1, messages: 1, episodes: 1 });
  expect(filesHolding(url, "zorblax")).toEqual([]);
  await second.memory.close();

  const { user } = await setUp({ url });
  await user.episodes.add(episode);
  await user.import(backup);
  await user.consolidate();
  expect(await user.recall("zorblax")).toEqual([]);
  expect((await collect(user.export())).join()).not.toContain("zorblax");
  await user.episodes.add({ ...episode, id: "another" });
  await user.consolidate();
  expect(texts(await user.facts.list())).toEqual(["Page early"]);
});

test("its source and the reply go too, and recording the thread again does not bring them back", async () => {
  const model = scriptedModel([proposing({ text: "Has asthma", source: "m2" }), proposing({ text: "Has asthma" })]);
  const { user, clock } = await setUp({ model, worker: false });
  const thread = [
    said("Hello", "1"),
    said("I got an asthma inhaler", "2"),
    replied("Sorry about the asthma", "3"),
    said("Bye", "4"),
  ];
  await user.record(thread, { threadId: "t" });
  await user.settle();
  const [{ id }] = await user.facts.list();
  expect(await user.facts.forget(id)).toEqual({ facts: 1, messages: 2, episodes: 0 });
  expect(await user.record(thread, { threadId: "t" })).toEqual([]);
  await user.settle();
  expect((await user.context({ query: "asthma" })).text).toBe("");
  expect(await user.recall("hello bye")).toHaveLength(2);

  clock.advance(DAY);
  await user.record([said("You may know again that I have asthma")], { threadId: "t" });
  await user.settle();
  expect(texts(await user.facts.list())).toEqual(["Has asthma"]);
});

test("a remembered fact takes with it what extraction made of the same words", async () => {
  const { user } = await setUp({ model: scriptedModel(proposing({ text: "Has asthma" })), worker: false });
  await user.record([said("Remember: I have asthma")]);
  const [{ id }] = await user.facts.list();
  await user.settle();
  expect(await user.facts.forget(id)).toEqual({ facts: 2, messages: 1, episodes: 0 });
});

test("an extraction in flight does not teach it again", async () => {
  const call = gate();
  const { user } = await setUp({ model: scriptedModel(call.pass), worker: false });
  const { id } = await user.facts.add({ text: "Has asthma" });
  await user.record([said("I wheeze")]);
  const settling = user.settle();
  await call.reached;
  await user.facts.forget(id);
  call.open(proposing({ text: "Has asthma." }));
  await settling;
  expect(await user.facts.list({ history: true })).toEqual([]);
});

test("forgetting the current version does not revive the old one; with history, all go", async () => {
  const { user } = await setUp();
  const rome = await user.facts.add({ text: "Rome", key: "home", validFrom: "2020-01-01" });
  const oslo = await user.facts.add({ text: "Oslo", key: "home", validFrom: "2021-01-01" });
  await user.facts.add({ text: "Oslo", key: "office" });
  await user.record([said("Oslo is lovely")]);
  expect(await user.facts.forget(oslo.id)).toEqual({ facts: 1, messages: 0, episodes: 0 });
  expect(await user.facts.list({ key: "home" })).toEqual([]);
  await user.facts.add({ text: "Lima", key: "home" });
  expect(await user.facts.list({ key: "home", asOf: "2022-01-01" })).toEqual([]);
  expect((await user.facts.forget(rome.id, { history: true })).facts).toBe(2);
  expect(await user.facts.list({ history: true })).toMatchObject([{ key: "office" }]);
});

test("a message that only looks like a quotation stays", async () => {
  const { user } = await setUp();
  const { id } = await user.facts.add({ text: "I live in Rome" });
  await user.record([said("I live in Romeo Street"), said("Well, I live in Rome!")]);
  await user.facts.forget(id);
  expect(texts(await user.recall("live"))).toEqual(["I live in Romeo Street"]);
});

test("forgetting a message or an episode takes the facts that have no other source", async () => {
  const { user } = await setUp();
  await user.record([said("Remember: tea", "1"), said("Remember: tea", "2")], { threadId: "t" });
  const episode = await user.episodes.add({ title: "Deploy", lessons: ["Migrate first"] });
  await user.consolidate();
  expect(await user.messages.forget({ threadId: "t", messageId: "1" })).toEqual({ facts: 0, messages: 1, episodes: 0 });
  expect(await user.messages.get({ threadId: "t", messageId: "1" })).toBeUndefined();
  expect((await user.messages.forget({ threadId: "t", messageId: "2" })).facts).toBe(1);
  expect(await user.episodes.forget(episode.id)).toEqual({ facts: 1, messages: 0, episodes: 1 });
  expect(await user.recall("tea deploy migrate")).toEqual([]);
});
