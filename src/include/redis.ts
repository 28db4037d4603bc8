import * as ioredis from "ioredis";
import { openRedis } from "../storage/redis/index.js";
import { includeParts } from "../support/included.js";

includeParts({ ioredis, "./redis/index.js": { openRedis } });
