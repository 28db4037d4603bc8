import { expect, test } from "vitest";
import { loadDateReader, readEnglishDates } from "../../src/search/time/dates.js";
import { DAY_MS } from "../../src/search/time/periods.js";

/** A Wednesday. */
const NOW = Date.parse("2023-05-17T10:00:00Z");
const spans = (mentions) =>
  mentions.map(({ period }) =>
    [...new Set(period)].map((day) => new Date(day * DAY_MS).toISOString().slice(0, 10)).join(" "),
  );

test.each([
  ["I flew yesterday", "2023-05-16"],
  ["the day before yesterday", "2023-05-15"],
  ["three days ago", "2023-05-14"],
  ["two weeks ago", "2023-05-01 2023-05-05"],
  ["last week", "2023-05-08 2023-05-14"],
  ["last weekend", "2023-05-13 2023-05-14"],
  ["last Friday", "2023-05-12"],
  ["last Wednesday", "2023-05-10"],
  ["next Monday", "2023-05-22"],
  ["last month", "2023-04-01 2023-04-30"],
  ["last March", "2023-03-01 2023-03-31"],
  ["last May", "2022-05-01 2022-05-31"],
  ["in May", "2023-05-01 2023-05-31"],
  ["in October", "2022-10-01 2022-10-31"],
  ["next March", "2024-03-01 2024-03-31"],
  ["last summer", "2022-06-01 2022-08-31"],
  ["this summer", "2023-06-01 2023-08-31"],
  ["in February 2020", "2020-02-01 2020-02-29"],
  ["in 2021", "2021-01-01 2021-12-31"],
  ["last year", "2022-01-01 2022-12-31"],
  ["the past 3 days", "2023-05-14 2023-05-17"],
  ["on May 3, 2021", "2021-05-03"],
  ["the 3rd of December", "2022-12-03"],
  ["2021-03-10", "2021-03-10"],
  ["3/10/2021", "2021-03-10"],
  ["10.3.2021", "2021-03-10"],
])("%j is %s", (text, span) => {
  expect(spans(readEnglishDates(text, NOW))).toEqual([span]);
});

test.each([
  "you may march on",
  "the last day of school",
  "port 2021",
  "13/13/2020",
  "these 2 may differ",
  "February 30",
])("%j names no date", (text) => {
  expect(readEnglishDates(text, NOW)).toEqual([]);
});

test.each([
  ["de", "Ich bin gestern geflogen"],
  ["fr", "Je suis parti hier"],
  ["zh", "我昨天去了北京"],
])("dates are read in %s", async (language, text) => {
  expect(spans((await loadDateReader(language))(text, NOW))).toEqual(["2023-05-16"]);
});
