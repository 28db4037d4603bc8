import { expect, test } from "vitest";
import { setUp } from "./support.js";

const titles = (episodes) => episodes.map((episode) => episode.title);

async function withLog() {
  const context = await setUp();
  const { episodes } = context.user;
  await episodes.add({
    title: "Deploy",
    tags: ["ops", "api"],
    outcome: "failure",
    at: "2024-03-05",
    events: ["The migration timed out"],
  });
  await episodes.add({ title: "Trip", tags: ["travel"], situation: "Booking a ferry", at: "2024-01-10" });
  await episodes.add({ title: "Deploy again", tags: ["ops"], at: "2024-06-01" });
  return { ...context, episodes };
}

test("episodes are listed by tag, outcome and date range, in order of time", async () => {
  const { episodes } = await withLog();
  expect(titles(await episodes.list())).toEqual(["Trip", "Deploy", "Deploy again"]);
  expect(titles(await episodes.list({ tags: ["ops", "api"] }))).toEqual(["Deploy"]);
  expect(titles(await episodes.list({ outcome: "success" }))).toEqual(["Trip", "Deploy again"]);
  expect(titles(await episodes.list({ from: "2024-03-05", to: "2024-06-01" }))).toEqual(["Deploy"]);
  const first = await episodes.page({ limit: 2 });
  expect(titles(first.episodes)).toEqual(["Deploy again", "Trip"]);
  expect(await episodes.page({ cursor: first.cursor })).toEqual({
    episodes: [expect.objectContaining({ title: "Deploy" })],
  });
});

test("episodes are found by situation, events and date, with filters applied before the limit", async () => {
  const { episodes } = await withLog();
  const found = async (situation, options?) =>
    titles((await episodes.search(situation, options)).map((hit) => hit.episode));
  expect(await found("book ferries")).toEqual(["Trip"]);
  expect(await found("migration")).toEqual(["Deploy"]);
  expect(await found("deploy", { outcome: "failure", limit: 1 })).toEqual(["Deploy"]);
  expect(await found("the deploy in March 2024", { limit: 1 })).toEqual(["Deploy"]);
});

test("the log is append-only: a repeated id changes nothing", async () => {
  const { user } = await setUp();
  const added = await Promise.all(["First", "Second"].map((title) => user.episodes.add({ id: "run-1", title })));
  expect(added[1]).toEqual(added[0]);
  expect(await user.episodes.list()).toEqual([added[0]]);
  expect(await user.episodes.get("run-1")).toEqual(added[0]);
});

test("an episode reads as a narrative", async () => {
  const { user } = await setUp();
  const episode = await user.episodes.add({
    title: "Deploy the API",
    participants: ["Ann", "Lea"],
    events: [
      { text: "Rolled back", at: "2024-03-05T00:20Z" },
      { text: "Started", at: "2024-03-04T23:50Z" },
    ],
    outcome: "failure",
    lessons: ["Migrate first!"],
  });
  expect(user.episodes.narrate(episode).split("\n")).toEqual([
    "On 2024-03-05, with Ann, Lea: Deploy the API.",
    "On 2024-03-04 at 23:50: Started.",
    "At 00:20: Rolled back.",
    "It failed.",
    "Lesson: Migrate first!",
  ]);
});

test.each([
  {},
  { title: "x", outcome: "won" },
  { title: "x", tags: "ops" },
  { title: "x", events: [null] },
  { title: "x", at: "soon" },
])("%j is refused", async (input) => {
  const { user } = await setUp({ url: ":memory:" });
  await expect(user.episodes.add(input)).rejects.toMatchObject({ code: "bad_request" });
});
