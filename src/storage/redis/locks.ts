import { randomUUID } from "node:crypto";
import { GRACE_MS, LEASE_MS, type Lease, type LeaseStorage } from "../network/leases.js";
import type { Connection } from "./connection.js";

// A lock's value is its token, then the channel to which its holder is subscribed while it lives.
// No holder could renew while the server was down, so a lock is not taken over just after a start.
const TAKE = `
  local key, token, channel = unpack(ARGV)
  local holder, its_channel = (redis.call('GET', key) or ''):match('^(%S+) (.*)$')
  if holder and holder ~= token then
    if its_channel == '' or redis.call('PTTL', key) > ${LEASE_MS - GRACE_MS} then return 0 end
    if redis.call('PUBSUB', 'NUMSUB', its_channel)[2] > 0 then return 0 end
    if redis.call('INFO', 'server'):match('uptime_in_seconds:(%d+)') * 1000 <= ${GRACE_MS} then return 0 end
  end
  redis.call('SET', key, token .. ' ' .. channel, 'PX', ${LEASE_MS})
  return 1`;

const RENEW = `
  for i = 2, #ARGV, 2 do
    if (redis.call('GET', ARGV[i]) or ''):match('^%S+') == ARGV[i + 1] then
      redis.call('SET', ARGV[i], ARGV[i + 1] .. ' ' .. ARGV[1], 'PX', ${LEASE_MS})
    end
  end`;

const DROP = "if (redis.call('GET', ARGV[1]) or ''):match('^%S+') == ARGV[2] then redis.call('DEL', ARGV[1]) end";

export class RedisLeases implements LeaseStorage {
  readonly #channel: string;
  readonly #presence: Connection;
  /** The channel, or "" if subscribing failed, which leaves the whole lease to run. */
  #present: Promise<string> | undefined;

  constructor(
    private readonly redis: Connection,
    private readonly keyPrefix: string,
  ) {
    this.#channel = `${keyPrefix}holder:${randomUUID()}`;
    this.#presence = redis.another((client) => client.subscribe(this.#channel));
  }

  async take({ name, token }: Lease): Promise<boolean> {
    const values = [this.#key(name), token, await (this.#present ?? this.#announce())];
    return (await this.redis.calls.retrying(() => this.redis.evaluate(TAKE, values))) === 1;
  }

  async renew(leases: Lease[]): Promise<void> {
    const values = [await this.#announce(), ...leases.flatMap(({ name, token }) => [this.#key(name), token])];
    await this.redis.calls.retrying(() => this.redis.evaluate(RENEW, values));
  }

  async drop({ name, token }: Lease): Promise<void> {
    await this.redis.calls.retrying(() => this.redis.evaluate(DROP, [this.#key(name), token]));
  }

  close(): Promise<void> {
    return this.#presence.close();
  }

  #announce(): Promise<string> {
    const presence = this.#presence;
    this.#present = presence.calls
      .single(() => presence.attempt((client) => client.ping()))
      .then(
        () => this.#channel,
        () => "",
      );
    return this.#present;
  }

  #key(name: string): string {
    return `${this.keyPrefix}lock:${name}`;
  }
}
