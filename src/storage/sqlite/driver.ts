import { badRequest, MnemographError } from "../../errors.js";
import { findInstalled, isLoaded, requireInstalled } from "../../support/installed.js";
import { shared } from "../../support/shared.js";
import type { Database, Driver } from "./database.js";
import { nodeDriver } from "./node-driver.js";

const ADDON = "better-sqlite3";
const BUILT_IN = "node:sqlite";

type Addon = new (path: string, options: object) => Database;

/** Two SQLite libraries in one process do not see each other's locks, so all copies of the package use one. */
const chosen = shared("sqlite", (): { driver?: Promise<Driver> } => ({}));

/** `node:sqlite` where the runtime has it, and otherwise `better-sqlite3`. */
export function loadDriver(): Promise<Driver> {
  chosen.driver ??= choose(process.env.MNEMOGRAPH_SQLITE_DRIVER || undefined).catch((error) => {
    chosen.driver = undefined;
    throw error;
  });
  return chosen.driver;
}

async function choose(asked: string | undefined): Promise<Driver> {
  if (asked === ADDON) return addonDriver();
  if (asked !== undefined && asked !== BUILT_IN)
    throw badRequest(`MNEMOGRAPH_SQLITE_DRIVER must be "${BUILT_IN}" or "${ADDON}".`);
  const builtIn = nodeDriver();
  if (!builtIn) {
    if (asked) throw new MnemographError("not_supported", `${BUILT_IN} needs Node 22.13 or later, or Bun.`);
    return addonDriver();
  }
  // An app that has loaded the addon may open the same files with it.
  return !asked && isLoaded(ADDON) ? addonDriver().catch(() => builtIn) : builtIn;
}

async function addonDriver(): Promise<Driver> {
  try {
    // The import makes Next.js copy the package into a standalone build.
    const Addon = requireInstalled<Addon>(ADDON) ?? ((await import("better-sqlite3")).default as unknown as Addon);
    // The binary is loaded by the first connection.
    new Addon(":memory:", {}).close();
    return {
      name: ADDON,
      file: findInstalled(ADDON),
      open: (path, { readonly = false, timeout = 0 } = {}) => new Addon(path, { readonly, timeout }),
    };
  } catch (cause) {
    const problem = /MODULE_NOT_FOUND$/.test(Object(cause).code)
      ? `is not in node_modules. Run: npm install ${ADDON}@12`
      : `is not built for this runtime. Let its install script run (with pnpm: pnpm approve-builds), then: npm rebuild ${ADDON}`;
    const message = `SQLite needs Node 22.13 or later, Bun, or the package ${ADDON}, which ${problem}`;
    throw new MnemographError("not_supported", message, { cause });
  }
}
