// How long a request waits for its refusal when Redis is frozen or killed, and how soon it is served again.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { startRedis } from "#examples/tax/redis";
import { Device } from "../test/support/device.js";
import { onRedis, startFleet } from "../test/support/fleet.js";
import { until } from "../test/support/http.js";
import { appsOf } from "../test/support/world.js";

const ROUNDS = 5;
const folder = mkdtempSync(join(tmpdir(), "mauth-outage-"));
let redis = await startRedis({ folder });
const teardowns = [() => rmSync(folder, { recursive: true }), () => redis.stop()];

async function timed(work) {
  const start = performance.now();
  await work();
  return Math.round(performance.now() - start);
}

const restart = async () => {
  await redis.stop();
  redis = await startRedis({ folder, port: redis.port });
};
const faults = {
  frozen: ["SIGSTOP", () => process.kill(redis.pid, "SIGCONT")],
  killed: ["SIGKILL", restart],
};

try {
  const apps = appsOf({ "a/x": [] });
  Object.assign(apps.a, { replicas: 1, ...onRedis(redis.url) });
  const { a } = await startFleet({ teardown: (undo) => teardowns.push(undo) }, apps);
  const alice = new Device();
  await alice.login(a);
  const read = () => alice.read(a, "x");
  for (const [name, [signal, mend]] of Object.entries(faults)) {
    const [refused, served] = [[], []];
    while (refused.length < ROUNDS) {
      process.kill(redis.pid, signal);
      refused.push(await timed(() => until(async () => (await read()).code === "store_unavailable")));
      await mend();
      served.push(await timed(() => until(async () => (await read()).status === 200)));
    }
    console.log(
      `${name}: refused after ${refused.join(", ")} ms; served again after ${served.join(", ")} ms`,
    );
  }
} finally {
  for (const undo of teardowns.reverse()) await undo();
}
