import { createHash, timingSafeEqual } from "node:crypto";
import { BlockList, isIP } from "node:net";
import { MnemographError } from "../../errors.js";
import type { Service } from "../service.js";
import { DEFAULT_TENANT, type Tenant } from "../tenant.js";
import { HttpError } from "./errors.js";
import { RateLimiter } from "./rate.js";

const PER_ADDRESS = 300;
const PER_KEY = 600;

const loopback = new BlockList();
loopback.addSubnet("127.0.0.0", 8);
loopback.addAddress("::1", "ipv6");

export function isLoopback(host: string): boolean {
  if (host === "localhost" || host === "127.0.0.1") return true;
  const address = bareAddress(host);
  const version = isIP(address);
  return version !== 0 && loopback.check(address, version === 6 ? "ipv6" : "ipv4");
}

const bareAddress = (host: string): string => host.replace(/^\[(.*)\]$/, "$1").replace(/^::ffff:(?=\d+\.)/, "");
const digest = (key: string): Buffer => createHash("sha256").update(key).digest();
const forbidden = (message: string): MnemographError => new MnemographError("auth", message);

/** What is known of a request before its body. The addresses are absent outside Node's HTTP server. */
export interface Arrival {
  header(name: string): string | undefined;
  socket?: { remoteAddress?: string; localAddress?: string };
}

export interface Caller {
  tenant: Tenant;
  canWrite: boolean;
  /** Counts one more request against the rate limits. */
  spend(): void;
}

/** Decides who gets in, for HTTP and WebSockets alike. */
export class Gate {
  readonly #service: Service;
  readonly #digests: Buffer[];
  readonly #addresses = new RateLimiter("address");
  readonly #keys = new RateLimiter("key");

  constructor(service: Service) {
    this.#service = service;
    this.#digests = service.settings.keys.map(({ key }) => digest(key));
  }

  /** Keeps out other sites' pages, also those that have pointed their own name at this address. */
  checkSource(arrival: Arrival): void {
    const { hosts, origins, keys } = this.#service.settings;
    const host = arrival.header("host")?.toLowerCase() ?? "";
    const name = host.replace(/:\d{1,5}$/, "");
    const local = arrival.socket?.localAddress;
    if (!isLoopback(name) && !hosts.includes(name) && !(local && bareAddress(name) === bareAddress(local)))
      throw forbidden("This Host is not allowed. If it is the server's own name, add it to `hosts`.");
    const origin = arrival.header("origin")?.toLowerCase();
    if (
      origin !== undefined &&
      origin !== `http://${host}` &&
      origin !== `https://${host}` &&
      !origins.includes(origin)
    )
      throw forbidden("This Origin is not allowed. If it is your own page, add it to `origins`.");
    if (keys.length === 0 && ![this.#address(arrival), arrival.socket?.remoteAddress ?? "localhost"].every(isLoopback))
      throw forbidden("A server without API keys answers only on loopback.");
  }

  admit(arrival: Arrival, key = keyOf(arrival)): Caller {
    const { keys, limits } = this.#service.settings;
    const address = this.#address(arrival);
    const isLocal = isLoopback(address);
    const index = key === undefined ? -1 : this.#find(key);
    const spend = (): void => {
      this.#addresses.take(address, limits.perAddress ?? (isLocal ? 0 : PER_ADDRESS));
      if (index >= 0) this.#keys.take(String(index), limits.perKey ?? (isLocal ? 0 : PER_KEY));
    };
    // First, so that guessing at keys is limited too.
    spend();
    if (keys.length > 0 && index < 0) {
      const problem = key === undefined ? "An API key is needed" : "The API key is not known";
      throw new HttpError(401, "auth", `${problem}. Send one as "Authorization: Bearer <key>".`);
    }
    const { tenant = DEFAULT_TENANT, access = "read-write" } = keys[index] ?? {};
    return { tenant: this.#service.tenant(tenant), canWrite: access === "read-write", spend };
  }

  /** Compares with every key, in time that depends on none of them. */
  #find(key: string): number {
    const given = digest(key);
    return this.#digests.map((known) => timingSafeEqual(known, given)).indexOf(true);
  }

  #address({ header, socket }: Arrival): string {
    const forwarded = this.#service.settings.trustProxy && header("x-forwarded-for")?.split(",").at(-1)?.trim();
    return forwarded || socket?.remoteAddress || "127.0.0.1";
  }
}

function keyOf({ header }: Arrival): string | undefined {
  return /^Bearer +(\S+)$/i.exec(header("authorization") ?? "")?.[1] ?? header("x-api-key");
}

export function requireWrite({ canWrite }: Caller): void {
  if (!canWrite) throw forbidden("This key is read-only.");
}
