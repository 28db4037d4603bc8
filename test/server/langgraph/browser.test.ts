import { once } from "node:events";
import { createServer } from "node:http";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { chromiumPath, launchChromium } from "../../inspector/chromium.js";
import { scriptedServer, wipeTool } from "../support.js";

const LONG = Array.from({ length: 30 }, (_, index) => `w${index}`).join(" ");

function script({ messages }) {
  const { text, type } = messages.at(-1);
  if (type === "tool") return "Gone.";
  if (text.endsWith("Wipe")) return { toolCalls: [{ name: "wipe", args: { disk: "A" } }] };
  if (text.endsWith("Endless")) return { text: LONG, tokenDelayMs: 1000 };
  return text.endsWith("Long") ? { text: LONG, tokenDelayMs: 100 } : `Re ${text.split(/\s/).at(-1)}`;
}

describe.skipIf(!chromiumPath && process.env.CI !== "true")("in Chromium, from another origin", () => {
  let browser: Awaited<ReturnType<typeof launchChromium>>;
  let site: ReturnType<typeof createServer>;
  let origin: string;

  beforeAll(async () => {
    const entryPoints = [fileURLToPath(new URL("./page.js", import.meta.url))];
    const define = { "process.env.NODE_ENV": '"production"' };
    const { outputFiles } = await build({ entryPoints, bundle: true, write: false, format: "esm", define });
    site = createServer(({ url }, response) => {
      response.setHeader("content-type", url === "/page.js" ? "text/javascript" : "text/html");
      response.end(
        url === "/page.js" ? outputFiles[0].contents : '<div></div><script type="module" src="/page.js"></script>',
      );
    });
    await once(site.listen(0, "127.0.0.1"), "listening");
    origin = `http://127.0.0.1:${site.address().port}`;
    browser = await launchChromium();
  });

  afterAll(async () => {
    await browser?.close();
    site?.close().closeAllConnections();
  });

  test.each([
    ["@langchain/react", "current"],
    ["the SDK's older useStream", "older"],
  ])("%s sends, edits, approves, reloads in mid-reply and stops", async (_, hook) => {
    const { ran, wipe } = wipeTool();
    const { url, get, post, model } = await scriptedServer(script, { tools: [wipe], origins: [origin] });
    const page = await browser.newPage();
    onTestFinished(() => page.close());
    const act = (action, text?) => page.evaluate(([action, text]) => void window.chat[action](text), [action, text]);
    const shows = (pattern) =>
      vi.waitFor(async () => expect(await page.textContent("main")).toMatch(pattern), {
        timeout: 20_000,
        interval: 25,
      });
    await page.goto(`${origin}/?hook=${hook}&api=${url}`);
    await shows(/^idle$/);

    await act("send", "One");
    await shows(/^One \| Re One \| idle$/);
    await act("send", "Two");
    await shows(/^One \| Re One \| Two \| Re Two \| idle$/);
    await act("edit", "Three");
    await shows(/^One \| Re One \| Three \| Re Three \| idle$/);

    await act("send", "Wipe");
    await shows(/Wipe \| asks$/);
    await page.reload();
    await shows(/Wipe \| asks$/);
    await act("approve");
    await shows(/Wipe \| Wiped A. \| Gone. \| idle$/);
    expect(ran).toEqual(["A"]);

    await act("send", "Long");
    await shows(/Long \| w0 w1 .*busy$/);
    await page.reload();
    await shows(/Long \| w0 w1 .*busy$/);
    await shows(new RegExp(`Gone. \\| Long \\| ${LONG} \\| idle$`));
    expect(model.calls).toHaveLength(6);

    await act("send", "Endless");
    await shows(/Endless \| w0.*busy$/);
    await act("stop");
    await shows(/Endless.*idle$/);
    const [{ thread_id }] = await post("/threads/search", {});
    await vi.waitFor(async () => expect((await get(`/threads/${thread_id}/runs`))[0].status).toBe("interrupted"), 5000);
    await act("send", "Four");
    // @langchain/react goes on showing the words of a stopped reply until a reload.
    await shows(/Endless \| Four \| Re Four \| (w0.*)?idle$/);
  });
});
