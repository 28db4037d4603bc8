import { describeBackend } from "mnemograph/testing";
import { afterAll, it } from "vitest";
import { hasRedis, startRedis } from "../support/redis.js";

if (hasRedis()) {
  const redis = await startRedis();
  afterAll(redis.close);
  await describeBackend({
    name: "Redis",
    capabilities: { items: false, durable: true, sharing: "network", vectorSearch: false },
    create: () => ({ url: redis.newUrl(), ttlMs: 3_600_000 }),
  });
} else it.skip("Redis needs redis-server on the PATH");
