import { once } from "node:events";
import { serve } from "@hono/node-server";
import { Hono } from "hono";
import { expect, it, onTestFinished } from "vitest";
import { createMemoryAgent } from "../../src/index.js";
import { createMemoryServer } from "../../src/serve/index.js";
import { testMemory } from "../support/memory.js";
import { eventually, newTenant, openSamples, openTab, shows } from "./browser.js";

const MARKUP = `<img src=x onerror="document.title='run'"><script>document.title='run'</script> otter`;

export function pageTests() {
  it("shows stored markup as text in every view, and the policy refuses markup", async () => {
    const { memory, tenant, url, config, open } = newTenant();
    const user = tenant.user(MARKUP);
    const fact = await user.facts.add({ text: MARKUP, key: MARKUP, category: MARKUP });
    await user.episodes.add({ id: "e", title: MARKUP, lessons: [MARKUP], tags: [MARKUP], events: [MARKUP] });
    await tenant.collection("notes").add([{ id: MARKUP, text: `\`\`\`\n${MARKUP}\n\`\`\`` }]);
    await createMemoryAgent({ memory }).invoke(
      { messages: [{ role: "user", content: MARKUP }] },
      config(MARKUP, MARKUP),
    );
    const { page, go } = await open("");
    const id = encodeURIComponent(MARKUP);
    for (const [hash, place] of [
      [`chat?thread=${id}`, ".question"],
      ["overview?", ".entry"],
      ["facts?", ".timeline"],
      [`facts?fact=${fact.id}`, ".statement"],
      ["episodes?", ".lesson"],
      [`threads?thread=${id}`, ".columns"],
      ["recall?q=otter", ".hit"],
      ["collections?collection=notes", ".line"],
      ["collections?collection=notes&q=otter", ".hit .text"],
    ]) {
      await go(`${hash}&user=${id}`);
      await shows(page.locator(place).first(), MARKUP);
      expect(await page.locator("main img, main script").count()).toBe(0);
    }

    const policy = (await fetch(url)).headers.get("content-security-policy");
    expect(policy).toContain("default-src 'none'");
    expect(policy).toContain("img-src 'self';");
    expect(policy).not.toMatch(/unsafe|\*|https?:/);
    const other = await page.context().newPage();
    await other.goto(url);
    await expect(other.evaluate("document.body.innerHTML = '<b>bold</b>'")).rejects.toThrow("TrustedHTML");
    await other.getByLabel("API key").waitFor();
    await other.close();
  });

  it("asks for a key, keeps it for the tab only, and lets a read-only key change nothing", async () => {
    const { page, key: writer, readerKey: reader, rows, button, view, fill } = await openSamples("facts");
    const enter = async (key: string) => {
      await page.getByLabel("API key").fill(key);
      await page.keyboard.press("Enter");
    };
    await button("Forget key").click();
    await enter("not-a-known-key");
    await shows(page.getByRole("alert"), "does not know that key");
    await enter(writer);
    await page.reload();
    await shows(rows("Facts").first(), "peanuts");
    expect(await button("Add fact").isEnabled()).toBe(true);
    expect(JSON.stringify([page.url(), await page.context().storageState()])).not.toContain(writer);

    await button("Forget key").click();
    await enter(reader);
    await rows("Facts").first().click();
    for (const name of ["Edit", "Pin", "Forget"]) expect(await button(name).isDisabled()).toBe(true);
    await button("Close").click();
    await view("Chat");
    expect(await button("Send").isDisabled()).toBe(true);
    await view("Upkeep");
    expect(await button("Erase user").isDisabled()).toBe(true);
    const [download] = await Promise.all([page.waitForEvent("download"), button("Download export").click()]);
    expect(download.suggestedFilename()).toBe(fill("mnemograph-{ann}.jsonl"));
  });

  it("works under a mount path, and for ids that are awkward in a URL", async () => {
    const memory = await testMemory();
    const ids = ["..", "a/b?c#d&e %41+", "安"];
    for (const id of ids) await memory.user(id).facts.add({ text: `About ${id}` });
    const { app } = await createMemoryServer({ memory });
    const server = serve({ fetch: new Hono().route("/tools/memory", app).fetch, hostname: "127.0.0.1", port: 0 });
    onTestFinished(() => void server.close());
    await once(server, "listening");
    const { page, rows, button } = await openTab(`http://127.0.0.1:${server.address().port}/tools/memory#/facts`);
    for (const id of ids) {
      await page.getByRole("button", { name: /^User/ }).click();
      await button(id).click();
      await shows(rows("Facts"), `About ${id}`);
    }
  });

  it("says what to do in each view of an empty memory", async () => {
    const { page, view } = await newTenant().open("");
    await shows(page.getByRole("main"), "Nothing is stored yet");
    for (const [name, hint] of Object.entries({
      Facts: "No facts yet",
      Episodes: "No episodes yet",
      Threads: "has no threads",
      Recall: "Ask as the user would",
      Chat: "Chat as local",
    })) {
      await view(name);
      await shows(page.getByRole("main"), hint);
    }
  });

  it("can be used by keyboard alone, and gives the focus back after a dialog", async () => {
    const { page, rows, dialog } = await openSamples("chat");
    const focused = page.locator(":focus");
    const tabTo = async (text: string) => {
      for (let presses = 0; presses < 40; presses++) {
        await page.keyboard.press("Tab");
        if ((await focused.allInnerTexts())[0]?.startsWith(text)) return;
      }
      throw new Error(`Tab does not reach ${text}`);
    };
    await page.getByRole("log").waitFor();
    await tabTo("Facts");
    await page.keyboard.press("Enter");
    await rows("Facts").first().waitFor();
    await tabTo("Lives in Oslo");
    expect(await focused.evaluate((element) => getComputedStyle(element).outlineStyle)).toBe("solid");
    await page.keyboard.press("Enter");
    await shows(dialog("Fact"), "Versions");
    await tabTo("Pin");
    await page.keyboard.press("Enter");
    await shows(focused, /^Unpin/);
    await page.keyboard.press("Escape");
    await shows(focused, /^Lives in Oslo\s+pinned/);
  });

  it("fits a phone, follows the system's theme and remembers another", async () => {
    const { page, ann, go, button } = await openSamples("chat", { phone: true });
    await ann.facts.add({ text: `train ${"x".repeat(5000)}` });
    for (const [hash, text] of Object.entries({
      overview: "Recent threads",
      "chat?thread={chat}": "along the coast",
      facts: "xxx",
      episodes: "Bergen",
      "threads?thread={chat}": "Step",
      "threads?thread={refund}": "Refund this order",
      "recall?q=train": "xxx",
      "collections?collection={handbook}": "leave.md",
      upkeep: "Erasure",
    })) {
      await go(hash);
      await shows(page.getByRole("main"), text);
      expect(await page.evaluate("document.documentElement.scrollWidth"), hash).toBe(360);
    }
    const red = async () => Number(/\d+/.exec(await page.evaluate("getComputedStyle(document.body).backgroundColor")));
    expect(await red()).toBeLessThan(50);
    await button("Theme: system").click();
    await page.reload();
    await eventually(red).toBeGreaterThan(200);
    await page.evaluate("localStorage.clear()");
  });
}
