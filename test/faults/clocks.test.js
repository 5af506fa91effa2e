import t from "tap";
import { asClient, authorize, Device, delegate } from "../support/device.js";
import { connect, startFleet } from "../support/fleet.js";
import { call, until } from "../support/http.js";
import { needs } from "../support/tools.js";
import { appsOf, refuses } from "../support/world.js";

const MINUTE = 60_000;

await t.test("apps whose clocks are a minute ahead of the provider's, and a minute behind", async (t) => {
  // Each is the other's host, so every token and notice crosses the two minutes between them, both ways.
  const apps = appsOf({ "a/x": ["b/y"], "b/y": [], "b/v": ["a/w"], "a/w": [] });
  apps.a.replicas = [{ skew: MINUTE }];
  apps.b.replicas = [{ skew: -MINUTE }];
  const { a, b } = await startFleet(t, apps, { session: { lease: "1h" } });
  t.ok(a.replicas[0].log.at(-1).time - b.replicas[0].log.at(-1).time > MINUTE, "the clocks do differ");

  for (const [requester, item, host] of [
    [a, "x", b],
    [b, "v", a],
  ]) {
    const alice = new Device();
    await connect(alice, requester);
    t.equal((await alice.read(requester, item)).status, 200, `${requester.id} reads from ${host.id}`);
    await alice.revoke(host, requester.id);
    const cached = () => alice.read(requester, item, "?cached");
    await refuses(t, requester, cached, 403, "dependency_unavailable", "the notice is accepted");
    await alice.logout(requester, { everywhere: true });
    await refuses(t, host, () => alice.call(`${host.url}/`), 401, "login_required", "so is a logout token");
  }
});

await t.test("replicas whose clocks are a minute off, either way", needs("redis-server"), async (t) => {
  const apps = appsOf({ "a/x": ["b/y"], "a/own": [], "b/y": [] });
  apps.a.replicas = [{ skew: MINUTE }, { skew: -MINUTE }];
  const { a, b } = await startFleet(t, apps, { store: "redis", session: { lease: "1s", token: "30s" } });
  const [ahead, behind] = a.replicas;
  const only = (replica) => {
    for (const other of a.replicas) other.inRotation = other === replica;
  };
  const alice = new Device();
  await connect(alice, a);

  await t.test("a code and a token from one are good at the other", async (t) => {
    for (const [issuer, other] of [
      [ahead, behind],
      [behind, ahead],
    ]) {
      only(issuer);
      const { redeem } = await authorize(alice, a, { scope: "own:read", prompt: "consent" });
      const { status, body } = await asClient(other, "token", redeem);
      t.equal(status, 200);
      t.equal((await call(`${issuer.url}/users/me/own`, { token: body.access_token })).status, 200);
    }
  });

  await t.test("a consent that has expired has done so at both", async (t) => {
    only(behind);
    const expires_at = new Date(Date.now() + 3000).toISOString();
    const { access_token: token } = await delegate(alice, a, "own:read", { expires_at });
    await until(() => Date.now() > Date.parse(expires_at) + 1000);
    for (const { url } of a.replicas)
      await refuses(t, a, () => call(`${url}/users/me/own`, { token }), 403, "consent_expired");
  });

  await t.test("a lease that one has renewed lasts no longer at the other", async (t) => {
    await until(async () => (await alice.read(ahead, "x", "?cached")).status === 200);
    await b.stop();
    const stoppedAt = Date.now();
    await until(() => Date.now() > stoppedAt + 2000);
    await refuses(t, a, () => alice.read(behind, "x", "?cached"), 403, "dependency_unavailable");
  });

  await t.test("each says how far off it is", async (t) => {
    for (const [replica, sign] of [
      [ahead, 1],
      [behind, -1],
    ]) {
      const { ahead_ms } = await replica.logged(/clock/);
      t.equal(Math.round(ahead_ms / MINUTE), sign);
    }
  });
});

await t.test(
  "a replica five minutes off keeps its own time, and says so",
  needs("redis-server"),
  async (t) => {
    const apps = appsOf({ "a/x": [] });
    apps.a.replicas = [{ skew: 5 * MINUTE }];
    const { a } = await startFleet(t, apps, { store: "redis" });
    const [replica] = a.replicas;
    const { level, ahead_ms } = await replica.logged(/too far/);
    t.same([level, Math.round(ahead_ms / MINUTE)], [50, 5]);
    await call(`${replica.url}/`);
    t.equal(Math.round(((await replica.logged(/decision/)).time - Date.now()) / MINUTE), 5);
  },
);
