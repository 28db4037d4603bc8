import { expect, it } from "vitest";
import { testMemory } from "../support/memory.js";
import { scriptedModel } from "../support/scripted-model.js";
import { describeInBrowser, eventually, openDemo, shows } from "./browser.js";
import { ANN } from "./demo.js";

describeInBrowser("the inspector's chat", () => {
  it("shows beside a reply what went into it, and keeps that across views", async () => {
    const { page, say, view } = await openDemo("chat");
    await say("What am I allergic to?");
    await shows(page.locator(".reply"), /no model.*allergic to peanuts/s);
    const panel = page.getByRole("complementary");
    await shows(panel, /[1-9][\d,]* of 8,000 tokens/);
    await shows(panel.locator(".hit", { hasText: "relevance" }).first(), /0\.\d\d\s+I am allergic to peanuts/);

    await view("Facts");
    await view("Chat");
    await shows(panel, "allergic to peanuts");
    await page.reload();
    await shows(page.getByRole("log"), /What am I allergic to\?.*no model/s);
    await page.getByRole("link", { name: "New chat" }).click();
    await shows(page.getByRole("log"), "Tell it something");
  });

  it("streams a reply, stops it with Escape, and goes on afterwards", async () => {
    const model = scriptedModel([{ text: `${"word ".repeat(2000)}END`, tokenDelayMs: 50 }, "Second reply"]);
    const { page, say } = await openDemo("chat", { models: { default: model } });
    await say("Talk");
    await shows(page.locator(".reply"), "word word");
    await page.getByRole("textbox", { name: "Message" }).press("Escape");
    await shows(page.getByRole("log"), "You stopped this reply.");
    await say("Again");
    await shows(page.getByRole("log"), "Second reply");
    expect(await page.getByRole("log").innerText()).not.toContain("END");
  });

  it("runs a destructive tool only once it is approved, also after a reload", async () => {
    const memory = await testMemory();
    const { facts } = memory.user(ANN);
    const { id } = await facts.add({ text: "Owns a kayak" });
    const call = { toolCalls: [{ name: "forget", args: { id } }] };
    const model = scriptedModel([call, "Kept", call, "Gone"]);
    const phone = { viewport: { width: 360, height: 700 } };
    const { page, say, button } = await openDemo("chat", { memory, models: { default: model } }, phone);

    await say("Forget the kayak");
    await shows(page.getByRole("region", { name: "Approval" }), /forget.*destructive.*Owns a kayak/s);
    await button("Decline").click();
    await shows(page.getByRole("log"), "Kept");
    expect(await facts.get(id)).toBeDefined();

    await say("Do forget it");
    const approve = await button("Approve").boundingBox();
    expect(approve.y).toBeLessThan((await page.locator(".composer").boundingBox()).y);
    await page.reload();
    await button("Approve").click();
    await shows(page.getByRole("log"), "Gone");
    await eventually(() => facts.get(id)).toBeUndefined();
  });

  it("says when the model fails, and when the server is gone", async () => {
    const { page, say, view, close, button } = await openDemo("chat", {
      memory: await testMemory({ onWarning() {} }),
      models: { default: scriptedModel(new Error("broken")) },
    });
    await say("Hello");
    await shows(page.getByRole("alert"), "The model failed");
    await button("Send").waitFor();
    await close();
    await view("Facts");
    await shows(page.getByRole("alert"), /cannot be reached.*Try again/s);
  });
});
