import { type CommandEvent, readPlainText, readStreamJson } from "./output.js";

/** How to run one command as a chat model. */
export interface Dialect {
  executable: string;
  args(model: string): string[];
  read(output: AsyncIterable<string>): AsyncGenerator<CommandEvent>;
}

const modelOption = (model: string): string[] => (model === "default" ? [] : ["--model", model]);

// The agents' own tools are off or read-only: a prompt may hold anyone's text.
export const DIALECTS = {
  "claude-cli": {
    executable: "claude",
    args: (model) => [
      ...["--print", "--output-format", "stream-json", "--verbose", "--include-partial-messages"],
      ...["--tools", "", "--strict-mcp-config", "--no-session-persistence"],
      ...modelOption(model),
    ],
    read: readStreamJson,
  },
  "cursor-cli": {
    executable: "cursor-agent",
    args: (model) => [
      ...["--print", "--output-format", "stream-json", "--stream-partial-output", "--mode", "ask", "--trust"],
      ...modelOption(model),
    ],
    read: readStreamJson,
  },
  "ollama-cli": { executable: "ollama", args: (model) => ["run", model, "--nowordwrap"], read: readPlainText },
} satisfies Record<string, Dialect>;

export type DialectName = keyof typeof DIALECTS;
