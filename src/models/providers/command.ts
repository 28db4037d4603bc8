import { MnemographError } from "../../errors.js";
import { splitParameters } from "../check-options.js";
import { CommandChatModel } from "../commands/chat-model.js";
import { findExecutable } from "../commands/detect.js";
import { DIALECTS, type DialectName, environmentFor } from "../commands/dialects.js";
import { forCommand } from "../request/forms/text.js";
import type { Provider } from "./provider.js";
import { type Parameter, without } from "./settings.js";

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
    chat(settings, { messages, options }) {
      const { model, exchange, apiKey } = without(settings, Object.keys(splitParameters(settings)[0]) as Parameter[]);
      const client = new CommandChatModel({ dialect, path, model, exchange, env: environmentFor(dialect, apiKey) });
      return { client, messages: forCommand(messages, { model }), options };
    },
  };
}
