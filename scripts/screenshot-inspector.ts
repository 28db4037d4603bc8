// Writes docs/images/inspector*.png from a seeded demo, with no model: npx tsx scripts/screenshot-inspector.ts
import "./build-inspector.mjs";
import { fileURLToPath } from "node:url";
import { openMemory } from "../src/index.js";
import { createMemoryServer } from "../src/server/index.js";
import { listen } from "../src/server/listen.js";
import { launchChromium } from "../test/inspector/chromium.js";
import { ANN, seedDemo } from "../test/inspector/demo.js";

const image = (name: string): string => fileURLToPath(new URL(`../docs/images/${name}.png`, import.meta.url));

const memory = await openMemory({ url: ":memory:" });
await seedDemo(memory);
const { url, close } = await listen(await createMemoryServer({ memory }), { host: "127.0.0.1", port: 0 });
const browser = await launchChromium();
const page = await browser.newPage({ viewport: { width: 1280, height: 850 }, deviceScaleFactor: 1.5 });

await page.goto(`${url}/#/chat?user=${ANN}`);
await page.getByLabel("Search collections").uncheck();
await page.getByLabel("Message").fill("What should I know before I book the train to Bergen?");
await page.getByLabel("Message").press("Enter");
await page.getByText("[no model").waitFor();
await page.getByRole("button", { name: "Send" }).waitFor();
await page.screenshot({ path: image("inspector") });

await page.mouse.move(0, 0);
await page.emulateMedia({ colorScheme: "dark" });
await page.goto(`${url}/#/facts?user=${ANN}&asOf=2022-03-01`);
await page.getByText("Lives in Lisbon").waitFor();
await page.screenshot({ path: image("inspector-facts") });

await browser.close();
await close();
await memory.close();
