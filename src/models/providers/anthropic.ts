import { ChatAnthropic } from "@langchain/anthropic";
import type { ModelParameters } from "../options.js";
import { NO_RETRIES, NO_TIMEOUT, type Provider } from "./provider.js";

export const provider: Provider = {
  chat(settings, output) {
    const { model, apiKey, baseUrl, headers, exchange, maxTokens, temperature, topP, topK, stop } = settings;
    const build = (sampling: ModelParameters): ChatAnthropic =>
      new ChatAnthropic({
        ...settings.providerOptions,
        ...{ model, apiKey, maxTokens, anthropicApiUrl: baseUrl, ...sampling, ...NO_RETRIES },
        clientOptions: { defaultHeaders: headers, fetch: exchange.fetch, ...NO_TIMEOUT },
      });
    // Anthropic's temperature ends at 1.
    const sampled = build({ temperature: temperature && Math.min(temperature, 1), topP, topK });
    const client = acceptsItsParameters(sampled) ? sampled : build({});
    if (!output) return { client, options: { stop } };
    const { name, schema } = output;
    const tools = [{ name, description: "Gives the answer.", input_schema: schema }];
    // A thinking model cannot be forced to call a tool.
    const forced = client.thinking.type === "disabled" && client.profile.toolChoice !== false;
    return { client, options: { stop, tools, tool_choice: forced ? { type: "tool", name } : "auto" } };
  },
};

/** The newest models, and any that thinks, take no sampling parameters. The client knows which, and throws. */
function acceptsItsParameters(client: ChatAnthropic): boolean {
  try {
    client.invocationParams();
    return true;
  } catch {
    return false;
  }
}
