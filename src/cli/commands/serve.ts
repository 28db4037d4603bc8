import { setFlagsFromString } from "node:v8";
import { createMemoryServer } from "../../serve/index.js";
import { needsCredentials } from "../../server/access/settings.js";
import { checkAddress, listen } from "../../server/listen.js";
import { type AccessFlags, mcpOf, withAccessFlags } from "../config/flags.js";
import { type ServerCommandOptions, withServerOptions } from "../config/open.js";
import { readConfig } from "../config/read.js";
import type { UserOptions } from "../options.js";
import { print } from "../output.js";
import { untilSignal } from "../signals.js";

interface Options extends ServerCommandOptions, UserOptions, AccessFlags {
  mcp?: boolean;
}

export async function run(options: Options): Promise<void> {
  // On a machine with much memory V8 lets the heap grow to four times what is live before it collects.
  if (!process.execArgv.some((flag) => /heap.growing/.test(flag))) setFlagsFromString("--heap-growing-percent=40");
  const file = withAccessFlags(readConfig(options.config), options);
  const mcp = (options.mcp ?? file.mcp !== false) ? mcpOf(file, options) : undefined;
  const config = { ...file, mcp };
  const address = { host: options.host ?? config.host ?? "127.0.0.1", port: options.port ?? config.port ?? 3500 };
  checkAddress(address, needsCredentials(config));
  await withServerOptions(options, config, async (serverOptions) => {
    const { url, close } = await listen(await createMemoryServer(serverOptions), address);
    const stopped = untilSignal();
    print(options, { url }, `Listening on ${url}`);
    if (mcp) console.error(`MCP is at ${url}/mcp, for the user ${JSON.stringify(mcp.user)}.`);
    if (!serverOptions.models?.default)
      console.error("No model is set (OPENAI_API_KEY, --model or --config), so replies quote what was recalled.");
    await stopped;
    await close();
  });
}
