import { randomUUID } from "node:crypto";
import { type IncomingMessage, type Server, STATUS_CODES } from "node:http";
import type { Duplex } from "node:stream";
import { WebSocketServer } from "ws";
import { MnemographError } from "../../errors.js";
import { stopping } from "../activity.js";
import { errorResponse, HttpError } from "../http/errors.js";
import type { Arrival, Caller, Gate } from "../http/gate.js";
import type { Service } from "../service.js";
import { Session } from "./session.js";

const PROTOCOL = "mnemograph";
/** A browser can set no header on a WebSocket, and a key in the URL would end up in logs. */
const KEY_PROTOCOL = /(?:^|,)\s*key\.([\w-]+)/;
const TOKEN_PROTOCOL = /(?:^|,)\s*token\.([\w.-]+)/;
const GOING_AWAY = 1001;
const CLOSE_WAIT_MS = 1000;

/** WebSocket chat, behind the same gate as the HTTP routes. */
export class Sockets {
  readonly #server: WebSocketServer;
  /** Each end user's open sockets. */
  readonly #held = new Map<string, Set<Duplex>>();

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
      const requestId = randomUUID();
      // Until `ws` has the socket nobody else listens, and the client may leave while its token is checked.
      socket.on("error", () => socket.destroy());
      this.#admit(request, isOurs, requestId)
        .then((caller) => this.#open(caller, request, socket, head))
        .catch((error: unknown) => refuse(socket, errorResponse(error, requestId)));
    });
  }

  async #admit(request: IncomingMessage, isOurs: boolean, requestId: string): Promise<Caller> {
    const arrival = arrivalOf(request);
    this.gate.checkSource(arrival);
    if (!isOurs) throw new MnemographError("not_found", "There is no such route.");
    if (this.service.activity.draining) throw stopping();
    return this.gate.admit(arrival, requestId);
  }

  #open(caller: Caller, request: IncomingMessage, socket: Duplex, head: Buffer): void {
    const { name, endUser } = caller.tenant;
    if (endUser !== undefined && !socket.destroyed) {
      const user = `${name}/${endUser}`;
      const held = this.#held.get(user) ?? new Set();
      const most = this.service.settings.limits.socketsPerUser;
      if (held.size >= most) throw new HttpError(429, "resource_exhausted", `A user may have ${most} sockets open.`);
      this.#held.set(user, held.add(socket));
      socket.once("close", () => held.delete(socket) && held.size === 0 && this.#held.delete(user));
    }
    this.#server.handleUpgrade(request, socket, head, (opened) => new Session(opened, this.service, caller));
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

/** A key or token among the subprotocols counts as the Authorization header. */
function arrivalOf({ headers: sent, socket, url }: IncomingMessage): Arrival {
  const protocols = sent["sec-websocket-protocol"] ?? "";
  const key = KEY_PROTOCOL.exec(protocols)?.[1];
  const given = key ? Buffer.from(key, "base64url").toString("latin1") : TOKEN_PROTOCOL.exec(protocols)?.[1];
  const headers = given ? { ...sent, authorization: `Bearer ${given}` } : sent;
  return {
    header: (name) => headers[name]?.toString(),
    socket,
    head: () =>
      new Request(`http://${sent.host}${url}`, {
        headers: Object.entries(headers).map(([name, value]): [string, string] => [name, String(value)]),
      }),
  };
}

async function refuse(socket: Duplex, response: Response): Promise<void> {
  const headers = [...response.headers].map(([name, value]) => `${name}: ${value}`);
  const body = await response.text();
  const head = [`HTTP/1.1 ${response.status} ${STATUS_CODES[response.status]}`, ...headers, "connection: close"];
  socket.end(`${head.join("\r\n")}\r\ncontent-length: ${Buffer.byteLength(body)}\r\n\r\n${body}`, () =>
    socket.destroy(),
  );
}
