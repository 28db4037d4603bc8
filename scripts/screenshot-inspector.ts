// Writes docs/images/inspector*.png from the sample data, with no model: npx tsx scripts/screenshot-inspector.ts
import "./build-inspector.mjs";
import { fileURLToPath } from "node:url";
import { openMemory } from "../src/index.js";
import { createMemoryServer } from "../src/serve/index.js";
import { listen } from "../src/server/listen.js";
import { launchChromium } from "../test/inspector/chromium.js";

const memory = await openMemory({ url: ":memory:" });
const { url, close } = await listen(await createMemoryServer({ memory }), { host: "127.0.0.1", port: 0 });
const browser = await launchChromium();
const page = await browser.newPage({ viewport: { width: 1280, height: 850 }, deviceScaleFactor: 1.5 });
const follow = (name: string): Promise<void> => page.getByRole("link", { name }).first().click();

async function shoot(name: string, text: string): Promise<void> {
  await page.getByText(text).first().waitFor();
  await page.locator(".toast p, [aria-busy=true]").first().waitFor({ state: "detached" });
  await page.mouse.move(0, 0);
  await page.screenshot({ path: fileURLToPath(new URL(`../docs/images/${name}.png`, import.meta.url)) });
}

await page.goto(url);
await page.getByRole("button", { name: "Add sample data" }).click();
await shoot("inspector-overview", "Recent threads");

await follow("Refund of order");
await shoot("inspector-graph", "Input received");

await follow("Overview");
await follow("Help me plan");
await follow("Continue in chat");
await page.getByRole("table").waitFor();
await page.getByLabel("Search collections").uncheck();
await page.getByLabel("Message", { exact: true }).fill("What should I know before I book the train to Bergen?");
await page.getByRole("button", { name: "Send" }).click();
await page.locator(".hit", { hasText: "relevance" }).getByText("Explain").first().click();
await shoot("inspector", "[no model");

await page.emulateMedia({ colorScheme: "dark" });
await follow("Overview");
await follow("Go back in time");
await shoot("inspector-facts", "Lives in Lisbon");

await browser.close();
await close();
await memory.close();
