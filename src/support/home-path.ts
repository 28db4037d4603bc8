import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { badRequest } from "../errors.js";

const HOME = /^(?:~|\$HOME|\$\{HOME\}|%USERPROFILE%)(?:[/\\]|$)/;
const HOME_OF_ANOTHER = /^~[a-z_][\w.-]*(?=\/)/i;

/** Does what a shell does with a leading `~`, since options, variables and settings files pass through no shell. */
export function expandHome(path: string): string {
  const home = HOME.exec(path)?.[0];
  if (home) return join(homedir(), path.slice(home.length));
  const other = HOME_OF_ANOTHER.exec(path)?.[0];
  if (other && !existsSync(other))
    throw badRequest(`The path starts with ${other}, and only ~/ stands for a home folder. Give the full path.`);
  return path;
}
