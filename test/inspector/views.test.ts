import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { echoGraph, thread } from "../support/graphs.js";
import { describeInBrowser, eventually, openDemo, shows } from "./browser.js";
import { ANN } from "./demo.js";

describeInBrowser("the inspector's views", () => {
  it("shows the facts as of a day, with their versions and sources", async () => {
    const { page, rows, dialog } = await openDemo("facts");
    const fact = (hasText: string) => rows("Facts").filter({ hasText });
    await shows(fact("Lisbon"), /superseded.*1 Feb 2021 to 1 May 2023/s);
    await page.getByLabel("As of").fill("2023-05-01");
    await page.getByRole("slider").press("ArrowLeft");
    await eventually(() => page.url()).toContain("asOf=2023-04-30");
    await shows(fact("Oslo"), "future");
    await page.getByLabel("Only what was true then").check();
    await page.reload();
    await eventually(() => rows("Facts").locator(".text").allInnerTexts()).toEqual([
      "Prefers the train to flying, with a window seat",
      "Works as a translator",
      "Lives in Lisbon",
    ]);

    await fact("Lisbon").click();
    await shows(page.getByRole("region", { name: "Versions" }), /Oslo.*Lisbon.*Rome/s);
    await page.keyboard.press("Escape");
    await page.getByRole("button", { name: "Now" }).click();
    await fact("peanuts").click();
    await dialog("Fact").getByRole("link", { name: "Show in thread" }).click();
    await shows(rows("Messages").and(page.locator("[aria-current=true]")), "Remember: I am allergic to peanuts");
  });

  it("adds, edits, pins and forgets a fact", async () => {
    const { page, memory, rows, dialog, button } = await openDemo("facts");
    const stored = () => memory.user(ANN).facts.list({ key: "pet" });
    await button("Add fact").click();
    await page.getByLabel("Statement").fill("Has a cat");
    await page.getByLabel("Key").fill("pet");
    await button("Save").click();
    await rows("Facts").filter({ hasText: "Has a cat" }).click();
    const [{ validFrom }] = await stored();

    await button("Edit").click();
    await page.getByLabel("Statement").fill("Has two cats");
    await button("Save").click();
    await button("Pin").click();
    await button("Unpin").waitFor();
    expect(await stored()).toMatchObject([{ text: "Has two cats", pinned: true, validFrom }]);

    await button("Forget").click();
    await button("Cancel").click();
    expect(await stored()).toHaveLength(1);
    await button("Forget").click();
    await button("Forget", dialog("Forget this fact?")).click();
    await shows(page.getByRole("status"), "Forgot 1 fact.");
    expect(await stored()).toEqual([]);
    await eventually(() => rows("Facts").filter({ hasText: "cats" }).count()).toBe(0);
  });

  it("lists episodes with their lessons, and explains recall without counting a use", async () => {
    const { page, memory, rows, view, dialog } = await openDemo("episodes");
    await page.getByLabel("Outcome").selectOption("partial");
    await eventually(() => rows("Episodes").allInnerTexts()).toEqual([expect.stringContaining("two months ahead")]);

    const before = await memory.user(ANN).facts.list();
    await view("Recall");
    await page.getByLabel("Question or words").fill("train");
    await page.keyboard.press("Enter");
    const [best] = await memory.user(ANN).recall("train", { countUse: false });
    await shows(rows("Hits").first(), best.score.toFixed(2));
    await shows(rows("Hits").filter({ hasText: "Prefers" }), /relevance 0\.\d+\s+importance 0\.\d+/);
    expect(await memory.user(ANN).facts.list()).toEqual(before);
    await page.getByRole("link", { name: "Open episode" }).click();
    await shows(dialog("Episode"), "Only seats were left");
  });

  it("shows a thread's state, and forks it at a checkpoint", async () => {
    const { page, memory, rows, button } = await openDemo("threads");
    await page.getByRole("link", { name: "weekend-plans" }).click();
    await shows(page.getByRole("region", { name: "Summary" }), "Ann plans a coast walk.");
    await shows(page.getByRole("region", { name: "Working memory" }), "2. Check the tides (now)");
    await page
      .getByRole("link", { name: /Step \d+, 2 messages/ })
      .first()
      .click();
    await eventually(() => rows("Messages").count()).toBe(2);
    await button("Fork from here").click();
    await shows(page.getByRole("status"), "Forked");
    const fork = (await memory.threads.list()).threads.find(({ id }) => id !== "weekend-plans");
    await shows(page.getByRole("heading", { level: 1 }), fork.id);
    expect(await memory.threads.messages(fork.id)).toHaveLength(2);
  });

  it("pages through long lists, and finds a linked message far back", async () => {
    const { page, url, memory, rows, button } = await openDemo("chat");
    for (let n = 0; n < 120; n++) await memory.user("many").facts.add({ text: `Fact ${n}.` });
    await page.goto(`${url}/#/facts?user=many`);
    for (const newest of ["Fact 119.", "Fact 69."]) {
      await shows(rows("Facts").first(), newest);
      await button("Next").click();
    }
    await eventually(() => rows("Facts").count()).toBe(20);
    await button("Previous").click();
    await shows(rows("Facts").first(), "Fact 69.");

    const messages = Array.from({ length: 1200 }, (_, n) => ({ role: "user", id: `m${n}`, content: `Line ${n}.` }));
    await echoGraph(memory.checkpointer).invoke({ messages }, thread("long"));
    await page.goto(`${url}/#/threads?thread=long&message=m100`);
    await shows(rows("Messages").and(page.locator("[aria-current=true]")), "Line 100.");
    expect(await rows("Messages").count()).toBe(50);
  });

  it("uploads files with progress, says why one failed, and searches the rest", async () => {
    const { page, rows, button } = await openDemo("collections", { limits: { uploadBytes: 2 ** 20 } });
    await button("New collection").click();
    await page.getByLabel("Name").fill("field notes");
    await page.keyboard.press("Enter");
    let release: () => void;
    const held = new Promise<void>((resolve) => {
      release = resolve;
    });
    await page.route("**/files/birds*", (route) => held.then(() => route.continue()));
    const file = (name: string, text: string) => ({ name, mimeType: "text/plain", buffer: Buffer.from(text) });
    await page
      .getByLabel("Choose files")
      .setInputFiles([
        file("broken.pdf", "%PDF-broken"),
        file("huge.txt", "x".repeat(2 ** 20 + 1)),
        file("birds #1.md", "# Birds\n\nPuffins nest in burrows."),
      ]);
    await page.getByRole("progressbar", { name: "birds #1.md" }).waitFor();
    release();
    await shows(rows("Uploads").nth(2), /1 passage.*done/s);
    await shows(rows("Uploads").nth(0), /PDF.*failed/s);
    await shows(rows("Uploads").nth(1), /limit of 1 MiB.*failed/s);
    await shows(rows("Documents"), "birds #1.md");
    await page.getByLabel("Search this collection").fill("puffin");
    await page.keyboard.press("Enter");
    await shows(rows("Hits"), /Puffins nest in burrows.*words/s);
  });

  it("consolidates after a dry run, exports, and erases only when the id is typed", async () => {
    const { page, memory, rows, button, dialog } = await openDemo("upkeep");
    const lessons = () => memory.user(ANN).facts.list({ category: "lesson" });
    await button("Dry run").click();
    await shows(rows("Changes").first(), /learned\s+Book sleepers/);
    expect(await lessons()).toEqual([]);
    await button("Consolidate now").click();
    await eventually(lessons).toHaveLength(1);

    const [download] = await Promise.all([page.waitForEvent("download"), button("Download export").click()]);
    expect(readFileSync(await download.path(), "utf8")).toContain("Lives in Oslo");

    await button("Erase user").click();
    await page.keyboard.type("sample-ben\n");
    expect(await button("Erase user", dialog("Erase this user?")).isDisabled()).toBe(true);
    await page.getByLabel("to confirm").fill(ANN);
    await page.keyboard.press("Enter");
    await shows(page.getByRole("status"), /Erased \d+ facts/);
    expect(await memory.users()).toEqual(["sample-ben"]);
  });
});
