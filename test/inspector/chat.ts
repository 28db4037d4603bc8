import { expect, it } from "vitest";
import { testMemory } from "../support/memory.js";
import { openaiServer } from "../support/openai-server.js";
import { testServer } from "../support/server.js";
import { eventually, newTenant, openSamples, openTab, shows } from "./browser.js";

const MARKDOWN = `# Plan

**Bold** and \`a < b\`, &copy; notes.md

| Name | Cost |
| --- | ---: |
| Tea | 3 |

3. Third
   - Nested

\`\`\`html
<b>**kept**</b>
\`\`\`

<img src=x onerror="document.title='run'"> <script>document.title='run'</script>

[script](javascript:alert(1)) [coded](JaVa&#83;cript:alert(1)) [data](data:image/png;base64,AAAA) [own](v1/me)
[docs](https://docs.example/a) ![chart](https://images.example/c.png?q=secret) ![icon](inspector/icon.svg)`;

export function chatTests() {
  it("shows beside a reply what went into it, and keeps that across views", async () => {
    const { page, say, view } = await openSamples("chat");
    await say("What am I allergic to?");
    await shows(page.locator(".reply"), "Noted.");
    const panel = page.getByRole("complementary");
    await shows(panel, /[1-9][\d,]* of [\d,]+ tokens/);
    await shows(panel.locator(".hit", { hasText: "relevance" }).first(), /0\.\d\d\s+I am allergic to peanuts/);

    await shows(panel, "matches the question");
    await view("Facts");
    await view("Chat");
    await shows(panel, "allergic to peanuts");
    await page.reload();
    await shows(page.getByRole("log"), /What am I allergic to\?.*Noted/s);
    await page.getByRole("link", { name: "New chat" }).click();
    await shows(page.getByRole("log"), "Ask the sample user");
  });

  it("renders Markdown, but no HTML, script link or image", async () => {
    const { page, say, link, button } = await newTenant([MARKDOWN]).open("chat");
    await say("**Mine** stays as typed");
    const reply = page.locator(".reply");
    await shows(reply, "Image not loaded: icon");
    await button("Send").waitFor();
    const texts = (selector) => reply.locator(selector).allInnerTexts();
    expect(await texts("h3, strong, p > code, ol[start='3'] ul > li, td.to-right, pre")).toEqual([
      "Plan",
      "Bold",
      "a < b",
      "3",
      "Nested",
      "<b>**kept**</b>",
    ]);
    expect(await reply.innerText()).toMatch(/© notes\.md.*<img src=x.*<script>/s);
    expect(await reply.locator("img, script, b").count()).toBe(0);
    expect(await reply.locator("a").evaluateAll((links) => links.map(({ href, rel }) => `${href} ${rel}`))).toEqual([
      "https://docs.example/a noopener noreferrer nofollow",
      "https://images.example/c.png?q=secret noopener noreferrer nofollow",
    ]);
    await shows(page.locator(".question"), "**Mine**");

    await link("Inspect thread").click();
    await page.getByRole("cell", { name: "Tea" }).waitFor();
    await page.getByLabel("Show Markdown source").check();
    await shows(page.getByRole("list", { name: "Messages" }), "| Tea | 3 |");
  });

  it("shows unfinished Markdown cleanly, stops a reply with Escape, and goes on afterwards", async () => {
    const table = "| Day | Plan |\n| --- | --- |\n| Monday | Walk |";
    const text = `${table}\n\n**${"word ".repeat(2000)}END**`;
    const { page, say } = await newTenant([{ text, tokenDelayMs: 40 }, "Second reply"]).open("chat");
    await page.getByRole("log").evaluate((log) => {
      globalThis.drawn = [];
      const note = () => globalThis.drawn.push(log.textContent);
      new MutationObserver(note).observe(log, { subtree: true, childList: true, characterData: true });
    });
    await say("Talk");
    await shows(page.locator(".reply strong"), "word word");
    expect((await page.evaluate("drawn")).filter((shown) => /[|*]|--/.test(shown))).toEqual([]);
    await page.getByRole("textbox", { name: "Message" }).press("Escape");
    await shows(page.getByRole("log"), "You stopped this reply.");
    await say("Again");
    await shows(page.getByRole("log"), "Second reply");
    expect(await page.getByRole("log").innerText()).not.toContain("END");
  });

  it("runs only the approved tools, also after a reload, and counts the tokens of the whole turn", async () => {
    const script = [];
    const { tenant, open } = newTenant(script);
    const { facts } = tenant.user("ann");
    const { id } = await facts.add({ text: "Owns a kayak" });
    const tent = await facts.add({ text: "Sleeps in a tent" });
    const usage = { input: 100, output: 10 };
    const forget = (...ids) => ({ toolCalls: ids.map((id) => ({ name: "forget", args: { id } })), usage });
    script.push(forget(id), { text: "Kept", usage }, forget(id, tent.id), "Gone");
    const { page, say, button } = await open("chat", { phone: true });

    await say("Forget the kayak");
    await shows(page.getByRole("region", { name: "Approval" }), /forget.*destructive.*Owns a kayak/s);
    await button("Decline").click();
    await shows(page.getByRole("log"), "Kept");
    await shows(page.locator(".usage"), /200 tokens in.*20 out\s+2 model calls/s);
    expect(await facts.get(id)).toBeDefined();

    await say("Do forget it");
    const approve = await button("Approve").boundingBox();
    expect(approve.y).toBeLessThan((await page.locator(".composer").boundingBox()).y);
    await page.reload();
    await page.getByRole("checkbox", { name: "forget" }).last().uncheck();
    await button("Approve 1 of 2").click();
    await shows(page.getByRole("log"), "Gone");
    await eventually(() => facts.get(id)).toBeUndefined();
    expect(await facts.get(tent.id)).toBeDefined();
  });

  it("shows a turn's cached share, and says when the model fails and when the server is gone", async () => {
    const provider = await openaiServer([
      { text: "Hi", usage: { input: 2000, output: 7, cacheRead: 1536 } },
      { status: 400 },
    ]);
    const { url, close } = await testServer({
      memory: await testMemory({ onWarning() {} }),
      models: { default: { model: "openai:small", baseUrl: provider.baseUrl, apiKey: provider.apiKey } },
    });
    const { page, say, view, button } = await openTab(`${url}/#/chat`);
    await say("Hello");
    const used = /2,000 tokens in\s+76% cached\s+7 out/;
    await shows(page.locator(".usage"), used);
    await page.reload();
    await shows(page.locator(".usage"), used);
    await say("Hello again");
    await shows(page.getByRole("alert"), /The model .*failed/);
    await button("Send").waitFor();
    await close();
    await view("Facts");
    await shows(page.getByRole("alert"), /cannot be reached.*Try again/s);
  });
}
