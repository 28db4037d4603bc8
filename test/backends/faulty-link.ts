import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { onTestFinished } from "vitest";

/** A link to one of the tests' own servers that breaks on request. */
export async function faultyLink(serverUrl: string) {
  const url = new URL(serverUrl);
  const port = Number(url.port);
  const sockets = new Set<Socket>();
  let doomed: string | undefined;
  let lostReplies = 0;
  let requests = 0;
  const listener = createServer({ noDelay: true }, (client) => {
    const server = connect({ port, host: "127.0.0.1", noDelay: true });
    let losing = false;
    for (const [socket, other] of [
      [client, server],
      [server, client],
    ]) {
      sockets.add(socket);
      socket.on("error", () => {}).on("close", () => sockets.delete(socket) && other.end());
    }
    client.on("data", (bytes) => {
      requests++;
      if (doomed && bytes.includes(doomed)) [losing, doomed] = [true, undefined];
      server.write(bytes);
    });
    server.on("data", (bytes) => {
      if (!losing) return client.write(bytes);
      lostReplies++;
      server.destroy();
      client.resetAndDestroy();
    });
  }).listen(0, "127.0.0.1");
  await once(listener, "listening");
  const cut = () => {
    for (const socket of sockets) socket.destroy();
  };
  onTestFinished(() => {
    listener.close();
    cut();
  });
  url.port = String((listener.address() as AddressInfo).port);
  return {
    url: url.href,
    cut,
    requests: () => requests,
    /** Runs `work`. Its first request that holds `text` is carried out, and the connection breaks before the reply. */
    async losingReply<T>(text: string, work: () => Promise<T>): Promise<T> {
      const before = lostReplies;
      doomed = text;
      const result = await work();
      if (lostReplies === before) throw new Error(`No request held "${text}".`);
      return result;
    },
  };
}
