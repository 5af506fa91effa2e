import t from "tap";
import { startSentinel } from "../support/redis.js";
import { needs } from "../support/tools.js";
import { keepsTheContract } from "./contract.js";
import { survivesFailover } from "./outages.js";

await t.test("Redis Sentinel", needs("redis-server"), async (t) => {
  const redis = await startSentinel();
  t.teardown(redis.stop);
  await keepsTheContract(t, redis.location);
  await survivesFailover(t, redis);
});
