import { type CommandEvent, readPlainText, readStreamJson } from "./output.js";

/** How to run one command as a chat model. */
export interface Dialect {
  executable: string;
  /** The variable in which it looks for an API key. */
  keyVariable?: string;
  args(model: string): string[];
  read(output: AsyncIterable<string>): AsyncGenerator<CommandEvent>;
}

const modelOption = (model: string): string[] => (model === "default" ? [] : ["--model", model]);

// The agents' own tools are off or read-only: a prompt may hold anyone's text.
export const DIALECTS = {
  "claude-cli": {
    executable: "claude",
    keyVariable: "ANTHROPIC_API_KEY",
    args: (model) => [
      ...["--print", "--output-format", "stream-json", "--verbose", "--include-partial-messages"],
      ...["--tools", "", "--strict-mcp-config", "--no-session-persistence"],
      ...modelOption(model),
    ],
    read: readStreamJson,
  },
  "cursor-cli": {
    executable: "cursor-agent",
    keyVariable: "CURSOR_API_KEY",
    args: (model) => [
      ...["--print", "--output-format", "stream-json", "--stream-partial-output", "--mode", "ask", "--trust"],
      ...modelOption(model),
    ],
    read: readStreamJson,
  },
  "ollama-cli": {
    executable: "ollama",
    args: (model) => ["run", model, "--nowordwrap", "--hidethinking"],
    read: readPlainText,
  },
} satisfies Record<string, Dialect>;

export type DialectName = keyof typeof DIALECTS;

const HOSTED_KEYS = ["ANTHROPIC_API_KEY", "OPENAI_API_KEY", "GOOGLE_API_KEY", "GEMINI_API_KEY"];

/** This process's environment without its providers' keys, which a command would bill in place of its own login. */
export function environmentFor({ keyVariable }: Dialect, apiKey: string | undefined): NodeJS.ProcessEnv {
  const env = { ...process.env };
  // The address belongs with the key: the login must not be sent there in its place.
  if (env.ANTHROPIC_API_KEY && !env.ANTHROPIC_AUTH_TOKEN && !apiKey) delete env.ANTHROPIC_BASE_URL;
  for (const name of HOSTED_KEYS) delete env[name];
  return keyVariable && apiKey ? { ...env, [keyVariable]: apiKey } : env;
}
