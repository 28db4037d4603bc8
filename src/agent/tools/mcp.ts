import type { StructuredToolInterface } from "@langchain/core/tools";
import { badRequest, importOptional, MnemographError } from "../../errors.js";
import { plainObject } from "../../support/arguments.js";

/** A command to start, or the URL of a streamable HTTP server. */
export type McpServer =
  | { command: string; args?: string[]; env?: Record<string, string>; cwd?: string }
  | { url: string; headers?: Record<string, string> };

export interface McpTools {
  /** Named `<server>_<tool>`. Those that the server does not mark read-only are destructive. */
  tools: StructuredToolInterface[];
  /** Disconnects, and ends the commands that were started. */
  close(): Promise<void>;
}

/**
 * Connects to MCP servers, given by name. If one fails, none is left open.
 *
 * @example
 * const { tools, close } = await connectMcpTools({ tickets: { url: "http://127.0.0.1:8080/mcp" } });
 */
export async function connectMcpTools(servers: Readonly<Record<string, McpServer>>): Promise<McpTools> {
  const entries = Object.entries(plainObject("The MCP servers", servers) as typeof servers);
  const results = await Promise.allSettled(entries.map(([name, server]) => connect(name, server)));
  const open = results.flatMap((result) => (result.status === "fulfilled" ? [result.value] : []));
  const close = async (): Promise<void> => {
    await Promise.all(open.map((connection) => connection.close()));
  };
  const failed = results.find((result) => result.status === "rejected");
  if (!failed) return { tools: open.flatMap(({ tools }) => tools), close };
  await close();
  throw failed.reason;
}

async function connect(name: string, server: McpServer): Promise<McpTools> {
  if (!/^[\w-]+$/.test(name)) throw badRequest("An MCP server's name may hold only letters, digits, _ and -.");
  const { MCPAdapter } = await importOptional(
    "@langchain/mcp-adapters",
    "MCP",
    () => import("@langchain/mcp-adapters"),
  );
  let adapter: InstanceType<typeof MCPAdapter>;
  try {
    const connection = "command" in server ? { ...server, args: server.args ?? [] } : server;
    adapter = new MCPAdapter({ servers: { [name]: connection }, prefixToolNameWithServerName: true });
  } catch {
    throw badRequest(`The MCP server "${name}" needs { command, args?, env?, cwd? } or { url, headers? }.`);
  }
  try {
    return { tools: await adapter.listTools(), close: () => adapter.close() };
  } catch (error) {
    await adapter.close();
    throw connectionError(name, error);
  }
}

/** The adapter's own error may quote a URL, a header or an argument, and those hold keys. */
function connectionError(name: string, error: unknown): MnemographError {
  let text = "";
  for (let link = error; link instanceof Error && text.length < 10_000; link = link.cause) {
    const { code, status } = link as { code?: unknown; status?: unknown };
    text += ` ${link.name} ${link.message} ${code} status ${status}`;
  }
  if (/Unauthorized|Authentication failed|(status|HTTP) 40[13]/.test(text)) {
    return new MnemographError("auth", `The MCP server "${name}" refused the credentials.`);
  }
  if (/ENOENT/.test(text))
    return new MnemographError("not_found", `The command of the MCP server "${name}" was not found.`);
  const code = /\b(ECONN[A-Z]+|ENOTFOUND|ETIMEDOUT|EACCES|HTTP \d{3})\b/.exec(text)?.[0];
  return new MnemographError("unavailable", `The MCP server "${name}" did not answer${code ? ` (${code})` : ""}.`);
}
