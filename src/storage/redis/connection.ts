import { createHash } from "node:crypto";
import { isIP } from "node:net";
import type { Redis } from "ioredis";
import { importOptional } from "../../errors.js";
import { Calls } from "../network/calls.js";
import { translateError } from "./errors.js";

export type Argument = string | number | boolean;

// Calls does the retrying: the driver would resend a command without saying that it may have run.
const SETTINGS = {
  lazyConnect: true,
  retryStrategy: null,
  enableOfflineQueue: false,
  autoResendUnfulfilledCommands: false,
  enableReadyCheck: false,
  connectTimeout: 5_000,
  commandTimeout: 15_000,
  keepAlive: 10_000,
  disconnectTimeout: 0,
};
const digests = new Map<string, string>();

/** One connection, made again when it breaks, that does not keep an idle process alive. */
export class Connection {
  readonly calls: Calls;
  #client: Promise<Redis> | undefined;
  #busy = 0;

  constructor(
    private readonly url: string,
    readonly location: string,
    private readonly onConnect?: (client: Redis) => Promise<unknown>,
  ) {
    this.calls = new Calls((error) => translateError(error, location));
  }

  /** A second connection to the same server. */
  another(onConnect: (client: Redis) => Promise<unknown>): Connection {
    return new Connection(this.url, this.location, onConnect);
  }

  /** One attempt, with the driver's own errors. */
  async attempt<T>(work: (client: Redis) => Promise<T>): Promise<T> {
    this.#client ??= this.#connect();
    const current = this.#client;
    let client: Redis | undefined;
    this.#busy++;
    try {
      client = await current;
      client.stream.ref();
      return await work(client);
    } catch (error) {
      // After READONLY, the same address may lead to a new primary.
      const { name, message } = error as Error;
      if (this.#client === current && (!client || name !== "ReplyError" || message.startsWith("READONLY"))) {
        this.#client = undefined;
        client?.disconnect();
      }
      throw error;
    } finally {
      if (--this.#busy === 0) void this.#client?.then((idle) => this.#busy === 0 && idle.stream.unref());
    }
  }

  evaluate<T>(script: string, values: Argument[]): Promise<T> {
    const digest = digests.get(script) ?? createHash("sha1").update(script).digest("hex");
    digests.set(script, digest);
    const rest = ["0", ...values.map(String)];
    return this.attempt((client) =>
      client.call("EVALSHA", [digest, ...rest]).catch((error: Error) => {
        if (!error.message.startsWith("NOSCRIPT")) throw error;
        return client.call("EVAL", [script, ...rest]);
      }),
    ) as Promise<T>;
  }

  async close(): Promise<void> {
    await this.calls.close();
    const client = await this.#client?.catch(() => undefined);
    this.#client = undefined;
    client?.disconnect();
  }

  async #connect(): Promise<Redis> {
    const { Redis } = await importOptional("ioredis", "Keeping threads in Redis", () => import("ioredis"));
    const client = new Redis(this.url, { ...SETTINGS, ...tlsSettings(this.url) });
    // The reason for a failed connection, or for a database that could not be selected, comes only as an event.
    let failure: unknown;
    client.on("error", (error) => {
      failure ??= error;
    });
    try {
      await client.connect();
      if (failure) throw failure;
      await this.onConnect?.(client);
      return client;
    } catch (error) {
      client.disconnect();
      throw failure ?? error;
    }
  }
}

/** Node sends no host name unless it is told to, and hosted servers choose the certificate and the database by it. */
function tlsSettings(url: string): { tls?: { servername?: string } } {
  const { protocol, hostname } = new URL(url);
  const isName = !hostname.startsWith("[") && !isIP(hostname);
  return protocol === "rediss:" && isName ? { tls: { servername: hostname } } : {};
}
