// A real MCP server. Run as a program, it serves over stdio.
import { fileURLToPath } from "node:url";
import { McpServer } from "@modelcontextprotocol/server";
import { serveStdio } from "@modelcontextprotocol/server/stdio";
import { z } from "zod";

const text = (value) => ({ content: [{ type: "text" as const, text: String(value) }] });

export function notesServer(notes: string[]) {
  const server = new McpServer({ name: "notes", version: "1.0.0" });
  const readOnly = { annotations: { readOnlyHint: true } };
  server.registerTool("list", { description: "Lists the notes.", ...readOnly }, () => text(JSON.stringify(notes)));
  server.registerTool("pid", { description: "The process id.", ...readOnly }, () => text(process.pid));
  server.registerTool("fail", { description: "Fails.", ...readOnly }, () => ({ ...text("No disk."), isError: true }));
  server.registerTool("add", { description: "Adds a note.", inputSchema: z.object({ note: z.string() }) }, ({ note }) =>
    text(notes.push(note)),
  );
  return server;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const notes = [];
  serveStdio(() => notesServer(notes));
}
