import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import type { Jiti } from "jiti";
import { badRequest } from "../../errors.js";

type Module = Record<string, unknown>;

const loaders = new Map<string, Promise<Jiti>>();

/** One for each folder, so that a module which several graphs import runs once. */
export function loaderIn(folder: string): Promise<Jiti> {
  const tsconfig = join(folder, "tsconfig.json");
  const options = { interopDefault: false, jsx: true, tsconfigPaths: existsSync(tsconfig) && tsconfig };
  const loader =
    loaders.get(folder) ?? import("jiti").then(({ createJiti }) => createJiti(join(folder, "index.js"), options));
  loaders.set(folder, loader);
  return loader;
}

/** Loads a module of the operator's, in JavaScript or TypeScript. `key` names its setting in errors. */
export async function loadModule(key: string, file: string, folder: string): Promise<Module> {
  const path = resolve(folder, file);
  // A loader that the operator has registered knows their project best.
  const hasLoader = /tsx|ts-node|swc/.test(`${process.env.NODE_OPTIONS} ${process.execArgv}`);
  try {
    return /\.[cm]?tsx?$/.test(path) && !hasLoader
      ? await (await loaderIn(folder)).import<Module>(path)
      : await import(pathToFileURL(path).href);
  } catch (error) {
    throw badRequest(`${key}: ${path} cannot be loaded. ${(error as Error | undefined)?.message ?? error}`);
  }
}

/** Splits "file:export". */
export function parsePlace(place: string): { file: string; exported?: string } {
  const [, file = "", exported] = /^(.*?)(?::([A-Za-z_$][\w$]*))?$/s.exec(place) ?? [];
  return { file, exported };
}

/** `place` is "file:export". Without the export, it is the default one or the one named `usual`. */
export async function loadExport<T>(key: string, place: string, folder: string, usual: string): Promise<T> {
  const { file, exported } = parsePlace(place);
  const module = await loadModule(key, file, folder);
  const found = exported ? module[exported] : (module.default ?? module[usual]);
  if (!found) throw badRequest(`${key}: ${file} has no export named ${exported ?? `default or ${usual}`}.`);
  return found as T;
}
