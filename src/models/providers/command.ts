import { MnemographError } from "../../errors.js";
import { CommandChatModel } from "../commands/chat-model.js";
import { findExecutable } from "../commands/detect.js";
import { DIALECTS, type DialectName } from "../commands/dialects.js";
import type { Provider } from "./provider.js";

export async function commandProvider(name: DialectName, command: string | undefined): Promise<Provider> {
  const dialect = DIALECTS[name];
  const wanted = command ?? dialect.executable;
  const path = await findExecutable(wanted);
  if (!path) {
    throw new MnemographError(
      "not_found",
      `The command ${wanted} was not found. Install it, or pass its path as command.`,
    );
  }
  return {
    chat: ({ model, exchange }, jsonOutput) => ({
      client: new CommandChatModel({ dialect, path, model, exchange }),
      options: { jsonOutput },
    }),
  };
}
