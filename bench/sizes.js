// What one user costs in Redis.
import { Redis } from "ioredis";
import { startRedis } from "#examples/tax/redis";
import { Device, delegate } from "../test/support/device.js";
import { withRig } from "./rig/rig.js";

/** Bytes by MEMORY USAGE, keys and indexes included: with one login, consent and edge, and after she logs out. */
export function sizes() {
  return withRig(["app"], async (rig) => {
    const server = await startRedis();
    const redis = new Redis(server.url);
    const used = async () => {
      const keys = [...(await redis.keys("mauth:app:{u-*")), ...(await redis.keys("mauth:app:{op-*"))];
      const each = await Promise.all(
        keys.filter((key) => !key.endsWith(":journal")).map((key) => redis.memory("USAGE", key)),
      );
      return each.reduce((sum, bytes) => sum + bytes, 0);
    };
    try {
      const app = await rig.sidecar("app", { store: server.url });
      const alice = new Device();
      await delegate(alice, app, "rows:read");
      const logged_in = await used();
      await alice.logout(app);
      const logged_out = await used();
      await app.stop();
      return { logged_in, logged_out };
    } finally {
      redis.disconnect();
      await server.stop();
    }
  });
}
