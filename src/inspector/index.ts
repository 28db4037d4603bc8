import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { type Context, Hono } from "hono";
import { packageFolder } from "../support/installed.js";

const ASSETS = {
  "page.js": "text/javascript; charset=utf-8",
  "page.css": "text/css; charset=utf-8",
  "icon.svg": "image/svg+xml",
};

/** Trusted Types with no policy makes the browser refuse every way of turning a string into markup. */
const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join("; ");

const HEADERS = {
  "content-security-policy": POLICY,
  "x-content-type-options": "nosniff",
  "referrer-policy": "no-referrer",
  "cache-control": "no-cache",
};

async function send(context: Context, name: string, type: string): Promise<Response> {
  // From the package's root, since this module runs from src/ or from any chunk of the bundle.
  const root = packageFolder();
  if (root === undefined) return context.text("The inspector needs the package mnemograph in node_modules.", 503);
  const text = await readFile(join(root, "dist/inspector/page", name), "utf8").catch(() => undefined);
  if (text === undefined) return context.text("The inspector is not built. Run `npm run build`.", 503);
  return context.body(text, 200, { ...HEADERS, "content-type": type });
}

function sendPage(context: Context): Promise<Response> {
  return send(context, "index.html", "text/html; charset=utf-8");
}

/** The prebuilt page. It holds no data, and reaches the API by relative URLs, so it works under any mount path. */
export function inspectorRoutes(): Hono {
  const app = new Hono();
  app.get("/", async (context) => {
    const { pathname } = new URL(context.req.url);
    // Mounted at /memory, Hono routes only the path without a slash, where relative URLs would leave the mount.
    return pathname.endsWith("/") ? sendPage(context) : context.redirect(`./${pathname.split("/").at(-1)}/index.html`);
  });
  app.get("/index.html", sendPage);
  for (const [name, type] of Object.entries(ASSETS))
    app.get(`/inspector/${name}`, (context) => send(context, name, type));
  return app;
}
