import type { Browser, BrowserContextOptions, Locator } from "playwright-core";
import { afterAll, beforeAll, describe, expect, onTestFinished } from "vitest";
import { testServer } from "../support/server.js";
import { chromiumPath, launchChromium, NO_BROWSER } from "./chromium.js";
import { seedDemo } from "./demo.js";

let browser: Browser;

/** A suite with a freshly built page and a browser. Without a browser it is skipped, except in CI, where it fails. */
export function describeInBrowser(name: string, suite: () => void) {
  const skipped = !chromiumPath && process.env.CI !== "true";
  if (skipped) console.warn(`${NO_BROWSER} Skipping "${name}".`);
  describe.skipIf(skipped)(name, () => {
    beforeAll(async () => {
      await import("../../scripts/build-inspector.mjs");
      browser = await launchChromium();
    });
    afterAll(() => browser?.close());
    suite();
  });
}

/** A tab that fails its test on a script error, a breach of the policy or a request to another origin. */
export async function openTab(url: string, options: BrowserContextOptions = {}) {
  const context = await browser.newContext({ viewport: { width: 1280, height: 800 }, ...options });
  const page = await context.newPage();
  const problems: string[] = [];
  page.setDefaultTimeout(20_000);
  page.on("pageerror", (error) => problems.push(error.message));
  page.on("console", (message) => /Content Security|Trusted/.test(message.text()) && problems.push(message.text()));
  page.on("request", (sent) => new URL(sent.url()).origin !== new URL(url).origin && problems.push(sent.url()));
  onTestFinished(async () => {
    await context.close();
    expect(problems).toEqual([]);
  });
  await page.goto(url);
  const button = (name: string, within: Pick<Locator, "getByRole"> = page) =>
    within.getByRole("button", { name, exact: true });
  return {
    page,
    button,
    dialog: (name: string) => page.getByRole("dialog", { name, exact: true }),
    rows: (name: string) => page.getByRole("list", { name, exact: true }).locator("> li"),
    view: (name: string) => page.getByRole("navigation", { name: "Views" }).getByRole("link", { name }).click(),
    async say(text: string) {
      await page.getByRole("textbox", { name: "Message" }).fill(text);
      await button("Send").click();
    },
  };
}

/** The demo on a real server, and a tab on it. */
export async function openDemo(hash: string, serverOptions = {}, tabOptions: BrowserContextOptions = {}) {
  const server = await testServer(serverOptions);
  await seedDemo(server.memory);
  return { ...server, ...(await openTab(`${server.url}/#/${hash}`, tabOptions)) };
}

export const eventually = <T>(read: () => T) => expect.poll(read, { timeout: 20_000 });
export const shows = (locator: Locator, text: string | RegExp) => eventually(() => locator.innerText()).toMatch(text);
