import { describe, expect, test } from "vitest";
import { Analyzer } from "../../src/search/text/analyzer.js";
import { looksForeign } from "../../src/search/text/foreign.js";
import { loadLanguage } from "../../src/search/text/languages.js";
import { searchableText } from "../../src/storage/searchable-text.js";
import { testMemory } from "../support/memory.js";
import { keysOf } from "./support.js";

async function finds(text: string, query: string, language?: string) {
  const { store } = await testMemory({ url: ":memory:", language });
  await store.put(["notes"], "wanted", { text });
  await store.put(["notes"], "other", { text: "unrelated filler" });
  return keysOf(await store.search(["notes"], { query }));
}

describe("analysis", () => {
  test.each([
    ["She was running marathons", "marathon run"],
    ["We bought it for the children", "buy"],
    ["Ann’s café in Zürich", "ZURICH"],
    ["Ann’s café", "ann"],
    ["a cafe\u0301", "café"],
    ["Straße in Łódź", "strasse lodz"],
    ["ＦＵＬＬ width", "full"],
    ["我住在北京", "北京"],
    ["我养了一只猫", "猫"],
    ["我用iPhone拍照", "iphone"],
    ["東京タワーに行きました", "タワー"],
    ["나는 서울에서 살아요", "서울"],
    ["ฉันอาศัยอยู่ที่กรุงเทพ", "กรุงเทพ"],
    ["मैं दिल्ली में रहता हूँ", "दिल्ली"],
    ["أسكن في القَاهِرَة", "القاهرة"],
    ["Ёлка в Москве", "елка"],
    ["call getUserById first", "user id"],
    ["call getUserById first", "getuserbyid"],
    ["it threw ERR_CONN_4021", "4021"],
    ["see src/storage/items.ts", "items.ts"],
    ["write to ann@example.com", "ann@example.com"],
    ["my e-mail", "email"],
    ["I write C++", "c++"],
    ["pizza 🍕 night", "🍕"],
    ["to be or not to be", "to be or not to be"],
    ["nul\0separated half\ud83d", "separated"],
    ["the constructor and __proto__", "constructor"],
  ])("%j is found by %j", async (text, query) => {
    expect(await finds(text, query)).toEqual(["wanted"]);
  });

  test.each([
    ["我住在北京", "上海"],
    ["I write C++", "C#"],
    ["version 1.5", "15"],
    ["the violin is in the hall", "where is the zebra"],
    ["the violin is in the hall", "what is it"],
  ])("%j is not found by %j", async (text, query) => {
    expect(await finds(text, query)).toEqual([]);
  });

  test.each([
    ["de", "Die Häuser der Kinder", "Haus"],
    ["French", "Les chevaux de l'écurie", "cheval"],
    ["es-MX", "Me gustan los gatos", "gato"],
    ["ru", "Я живу в Москве", "Москва"],
  ])("language %s stems its own words", async (language, text, query) => {
    expect(await finds(text, query, language)).toEqual(["wanted"]);
    expect(await finds(text, query, "none")).toEqual([]);
  });

  test("an unknown language is refused when opening", async () => {
    await expect(testMemory({ language: "Klingon" })).rejects.toMatchObject({ code: "bad_request" });
  });
});

test("any string is a valid query", async () => {
  const user = (await testMemory({ url: ":memory:" })).user("ann");
  await user.record([{ role: "user", content: "I play the violin" }]);
  const odd = [
    "",
    " ",
    '"',
    "*",
    "NEAR(",
    "a:b OR",
    "'; DROP TABLE items; --",
    "%_\\",
    "\0",
    "\ud83d",
    "\u0301",
    "0/0/2020",
  ];
  const long = ["-".repeat(200_000), "x.".repeat(100_000), "Aa".repeat(100_000), "北".repeat(50_000)];
  for (const query of [...odd, ...long]) expect(await user.recall(query)).toEqual([]);
  const pasted = Array.from({ length: 50_000 }, (_, n) => `w${n}`).join(" ");
  expect(await user.recall(`${pasted} violin?`)).toHaveLength(1);
});

test("a word at the end of a very long text is found", async () => {
  expect(await finds(`${"lorem ipsum ".repeat(200_000)}needle`, "needle")).toEqual(["wanted"]);
});

test.each([
  ["$", "T\n7\none\ntwo\nAnn\n1970-01-01T00:00:00.000Z"],
  ["chapters[*].content", "one\ntwo"],
  ["chapters[-1].content", "two"],
  ["chapters[0]", "one"],
  ["{title,author.name}", "T\nAnn"],
  ["author.*", "Ann"],
  ["empty.deeper", ""],
  ["constructor", ""],
])("the path %s selects its text", (path, text) => {
  const chapters = [{ content: "one" }, { content: "two" }];
  const value = { title: "T", year: 7, chapters, author: { name: "Ann" }, empty: null, at: new Date(0) };
  expect(searchableText(value, [path])).toBe(text);
});

test("without stop lists, clipped English is not taken for another language", async () => {
  const analyzer = new Analyzer(await loadLanguage("en"));
  const english = ["Remember: I keep bees", "postgres connection timeout", "Any café nearby?"];
  const foreign = ["Wo wohne ich?", "Où habite Marie", "我住在哪里"];
  expect([...english, ...foreign].filter((text) => looksForeign(text, analyzer))).toEqual(foreign);
});
