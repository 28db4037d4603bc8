import { randomUUID } from "node:crypto";
import { type IncomingMessage, type Server, STATUS_CODES } from "node:http";
import type { Duplex } from "node:stream";
import { WebSocketServer } from "ws";
import { MnemographError } from "../../errors.js";
import { stopping } from "../activity.js";
import { errorResponse } from "../http/errors.js";
import type { Arrival, Gate } from "../http/gate.js";
import type { Service } from "../service.js";
import { Session } from "./session.js";

const PROTOCOL = "mnemograph";
/** A browser can set no header on a WebSocket, and a key in the URL would end up in logs. */
const KEY_PROTOCOL = /(?:^|,)\s*key\.([\w-]+)/;
const GOING_AWAY = 1001;
const CLOSE_WAIT_MS = 1000;

/** WebSocket chat, behind the same gate as the HTTP routes. */
export class Sockets {
  readonly #server: WebSocketServer;

  constructor(
    private readonly service: Service,
    private readonly gate: Gate,
  ) {
    this.#server = new WebSocketServer({
      noServer: true,
      autoPong: false,
      maxPayload: service.settings.limits.bodyBytes,
      handleProtocols: (offered) => offered.has(PROTOCOL) && PROTOCOL,
    });
  }

  attach(server: Server, basePath: string): void {
    const path = `${basePath.replace(/\/$/, "")}/v1/ws`;
    server.on("upgrade", (request: IncomingMessage, socket: Duplex, head: Buffer) => {
      const isOurs = request.url?.split("?")[0] === path;
      if (!isOurs && server.listenerCount("upgrade") > 1) return;
      const arrival: Arrival = { header: (name) => request.headers[name]?.toString(), socket: request.socket };
      try {
        this.gate.checkSource(arrival);
        if (!isOurs) throw new MnemographError("not_found", "There is no such route.");
        if (this.service.activity.draining) throw stopping();
        const encoded = KEY_PROTOCOL.exec(arrival.header("sec-websocket-protocol") ?? "")?.[1];
        const caller = this.gate.admit(arrival, encoded && Buffer.from(encoded, "base64url").toString());
        this.#server.handleUpgrade(request, socket, head, (opened) => new Session(opened, this.service, caller));
      } catch (error) {
        void refuse(socket, errorResponse(error, randomUUID()));
      }
    });
  }

  async close(): Promise<void> {
    for (const socket of this.#server.clients) socket.close(GOING_AWAY, "stopping");
    const timer = setTimeout(() => {
      for (const socket of this.#server.clients) socket.terminate();
    }, CLOSE_WAIT_MS);
    await new Promise((closed) => this.#server.close(closed));
    clearTimeout(timer);
  }
}

async function refuse(socket: Duplex, response: Response): Promise<void> {
  socket.on("error", () => socket.destroy());
  const headers = [...response.headers].map(([name, value]) => `${name}: ${value}`);
  const body = await response.text();
  const head = [`HTTP/1.1 ${response.status} ${STATUS_CODES[response.status]}`, ...headers, "connection: close"];
  socket.end(`${head.join("\r\n")}\r\ncontent-length: ${Buffer.byteLength(body)}\r\n\r\n${body}`, () =>
    socket.destroy(),
  );
}
