import { rmSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { rotateKeys } from "#sidecar/operator/keys";
import { Device } from "../support/device.js";
import { atOnce, connect, latch, tally } from "../support/fleet.js";
import { appsOf, refuses, startWorld } from "../support/world.js";

const PAST_A_LEASE = 31_000;

async function connected(t) {
  const apps = appsOf({ "a/x": ["b/y"], "a/own": [], "b/y": [] });
  apps.b.wire = true;
  const world = await startWorld(t, apps);
  const alice = new Device();
  await connect(alice, world.a);
  const read = (suffix) => alice.read(world.a, "x", suffix);
  const isRefused = async (reason, message = reason) => {
    const { body } = await refuses(t, world.a, () => read("?cached"), 403, "dependency_unavailable", message);
    t.has(body, { reason, chain: ["a/x", "b/y"] });
  };
  return { ...world, alice, read, isRefused };
}

await t.test("a peer that is down costs its items once the lease ends, and nothing else", async (t) => {
  const { a, b, alice, advance, read, isRefused } = await connected(t);
  await b.stop();
  t.equal((await read()).code, "upstream_unavailable", "the app's call to it fails");
  t.equal((await read("?cached")).status, 200, "the lease still holds");
  advance(PAST_A_LEASE);
  await isRefused("unreachable");
  t.equal((await alice.read(a, "own")).status, 200);
  t.equal((await new Device().login(a)).body.user, "alice", "a login skips it");
  await b.start();
  t.equal((await read()).status, 200, "the edge is still open when it is back");
});

await t.test("a peer that is slow is not waited for, nor asked once for each request", async (t) => {
  const { a, b, alice, advance, read } = await connected(t);
  const { open, opened } = latch();
  let asked = 0;
  b.intercept = (request, pass) => {
    if (request.url === "/.mauth/introspect") asked++;
    pass(() => opened);
  };
  advance(PAST_A_LEASE);
  const waiting = atOnce(50, () => read("?cached"));
  t.equal((await alice.read(a, "own")).status, 200);
  t.same(tally(await waiting), { dependency_unavailable: 50 });
  t.ok(asked >= 1 && asked < 5, `it was asked ${asked} times`);
  open();
  t.equal((await read()).status, 200);
});

await t.test("a revocation while a renewal's yes is on its way stays a revocation", async (t) => {
  const { b, alice, advance, read, isRefused } = await connected(t);
  const [answered, revoked] = [latch(), latch()];
  b.intercept = (request, pass) => {
    if (request.url !== "/.mauth/introspect") return pass();
    b.intercept = undefined;
    return pass(() => answered.open() ?? revoked.opened);
  };
  advance(PAST_A_LEASE);
  const renewing = read("?cached");
  await answered.opened;
  await alice.revoke(b, "a");
  revoked.open();
  t.equal((await renewing).code, "dependency_unavailable");
  await isRefused("consent_revoked");
});

await t.test("a peer that answers nonsense gets no lease, and does no lasting harm", async (t) => {
  const { b, advance, read, isRefused } = await connected(t);
  const send = (status, body, headers) => (response) => response.writeHead(status, headers).end(body);
  const leasing = (expires_in) =>
    send(200, `{"active": true, "leases": [{"item": "y", "right": "read", "expires_in": ${expires_in}}]}`);
  const answers = {
    "a page": send(200, "<html>Welcome</html>"),
    nothing: send(200, ""),
    null: send(200, "null"),
    "the wrong shape": send(200, '{"active": "yes"}'),
    "a yes with an error's status": send(500, '{"active": true}'),
    "a redirect": send(307, "", { location: `${b.url}/elsewhere` }),
    "a lease in the past": leasing(-5),
    "a lease that is no number": leasing('"30"'),
    "an endless lease": leasing("1e999"),
    "5 MB": send(200, `"${"x".repeat(5 << 20)}"`),
    "no HTTP": ({ socket }) => socket.end("\x00\x01 what?\r\n\r\n"),
    "half an answer": ({ socket }) => socket.end('HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\n{"active"'),
  };
  const paths = new Set();
  for (const [name, answer] of Object.entries(answers)) {
    b.intercept = ({ url }, _, response) => paths.add(url) && answer(response);
    // Long enough that its manifest is fetched again too.
    advance(2 * PAST_A_LEASE);
    await isRefused("unreachable", name);
  }
  t.same([...paths].sort(), ["/.mauth/introspect", "/.well-known/mauth"], "no redirect was followed");

  b.intercept = (_, __, response) => leasing(1e9)(response);
  t.equal((await read("?cached")).status, 200);
  b.intercept = (_, __, response) => response.destroy();
  advance(PAST_A_LEASE);
  await isRefused("unreachable", "a lease of 30 years is cut to session.lease");
  b.intercept = undefined;
  t.equal((await read()).status, 200);
});

await t.test("either end may restart with rotated keys, and nobody notices", async (t) => {
  const { a, b, alice, advance, read, isRefused } = await connected(t);
  for (const app of [a, b]) {
    const { config } = app.sidecar.services;
    await app.stop();
    await rotateKeys(config);
    await app.start();
    advance(PAST_A_LEASE);
    t.equal((await read()).status, 200, `after ${app.id} has rotated`);
  }
  await alice.revoke(b, "a");
  await isRefused("consent_revoked", "a notice under the new key is accepted");
});

await t.test("a peer that comes back with a new store and keys is linked again only by her", async (t) => {
  const { a, b, alice, folder, read, isRefused } = await connected(t);
  await b.stop();
  rmSync(join(folder, "b"), { recursive: true });
  await b.start();
  t.equal((await read()).code, "dependency_unavailable");
  await isRefused("session_ended");
  t.equal(b.seen.length, 0);
  const grants = [{ item: "y", rights: ["read"] }];
  await alice.connect(a, { answer: () => ({ grants, relink: true }) });
  t.equal((await read()).status, 200);
});
