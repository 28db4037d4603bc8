import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";

const onPath = ["chromium", "chromium-browser", "google-chrome"].flatMap((name) =>
  (process.env.PATH ?? "").split(delimiter).map((folder) => join(folder, name)),
);

export const chromiumPath = [process.env.CHROME_PATH, ...onPath].find((path) => path && existsSync(path));
export const NO_BROWSER = "No Chromium is on the PATH or in CHROME_PATH.";

export function launchChromium() {
  if (!chromiumPath) throw new Error(NO_BROWSER);
  return chromium.launch({
    executablePath: chromiumPath,
    args: [
      "--disable-gpu",
      "--disable-quic",
      "--no-first-run",
      "--disable-background-networking",
      "--disable-component-update",
      "--disable-sync",
    ],
  });
}
