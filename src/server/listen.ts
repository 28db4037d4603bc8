import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer, IncomingMessage, type Server } from "node:http";
import { type AddressInfo, isIPv6 } from "node:net";
import { getRequestListener } from "@hono/node-server";
import type { Hono } from "hono";
import { badRequest, MnemographError } from "../errors.js";
import { errorResponse, HttpError } from "./http/errors.js";
import { isLoopback } from "./http/gate.js";

const REQUEST_MS = 900_000;
/** Longer than the minute for which load balancers keep a connection, so that they close it first. */
const KEEP_ALIVE_MS = 65_000;
const FLUSH_MS = 2000;

export interface Address {
  host: string;
  port: number;
}

export interface Listening {
  url: string;
  /** Stops accepting, lets running work finish, and then closes every connection. */
  close(): Promise<void>;
}

export function checkAddress({ host, port }: Address, needsCredentials: boolean): void {
  if (port > 65_535) throw badRequest("The port must be from 0 to 65535.");
  if (needsCredentials || isLoopback(host)) return;
  throw badRequest(
    `${JSON.stringify(host)} is not a loopback address, so anyone could read every memory. Add API keys under \`keys\`, or \`endUsers\`, in a --config file.`,
  );
}

const ASKS_UPGRADE = Symbol("asks for an upgrade");

/** Java's HTTP client offers "Upgrade: h2c" with each request, which Node would hand to the WebSocket listener. */
class WebSocketAwareMessage extends IncomingMessage {
  declare [ASKS_UPGRADE]: boolean;

  get upgrade(): boolean {
    return this[ASKS_UPGRADE] && this.headers.upgrade?.toLowerCase() === "websocket";
  }

  set upgrade(asks: boolean) {
    this[ASKS_UPGRADE] = asks;
  }
}

export async function listen(
  server: { app: Hono; attach?(server: Server): void; close(): Promise<void> },
  { host, port }: Address,
): Promise<Listening> {
  const unreadable = new HttpError(400, "bad_request", "The request's URL or Host cannot be read.");
  const http = createServer(
    {
      IncomingMessage: WebSocketAwareMessage,
      requestTimeout: REQUEST_MS,
      keepAliveTimeout: KEEP_ALIVE_MS,
      keepAlive: true,
    },
    getRequestListener(server.app.fetch, { errorHandler: () => errorResponse(unreadable, randomUUID()) }),
  );
  server.attach?.(http);
  try {
    await once(http.listen(port, host.replace(/^\[(.*)\]$/, "$1")), "listening");
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === "EADDRINUSE")
      throw new MnemographError("conflict", `Port ${port} is in use. Choose another with --port.`);
    throw badRequest(`Cannot listen on ${host}, port ${port} (${code}).`);
  }
  return {
    url: `http://${isIPv6(host) ? `[${host}]` : host}:${(http.address() as AddressInfo).port}`,
    async close() {
      const closed = new Promise((resolve) => http.close(resolve));
      await server.close();
      // A connection turns idle once its last bytes are out, and Node does not then close it by itself.
      const sweep = setInterval(() => http.closeIdleConnections(), 10);
      const cut = setTimeout(() => http.closeAllConnections(), FLUSH_MS);
      await closed;
      clearInterval(sweep);
      clearTimeout(cut);
    },
  };
}
