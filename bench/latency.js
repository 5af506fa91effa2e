// The time that the sidecar adds to a request, to its own start, to a new consent, and along a chain.
import { once } from "node:events";
import { mkdtempSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { request } from "undici";
import { asClient, authorize, Device, delegate, grantAll } from "../test/support/device.js";
import { call } from "../test/support/http.js";
import { freePort } from "../test/support/tools.js";
import { ROWS } from "./rig/bodies.js";
import { CONTENDERS } from "./rig/contenders.js";
import { median, percentile, repeat, timed } from "./rig/measure.js";
import { pace } from "./rig/pace.js";
import { REST, TESTED, withRig } from "./rig/rig.js";
import { wrk } from "./rig/wrk.js";

const [ROUNDS, SECONDS] = [3, 2];

const round = (ms) => Math.round(ms * 100) / 100;

function must(response, status) {
  if (response.status !== status)
    throw new Error(`${response.url} answered ${response.status}, not ${status}`);
}

/** At 1,000 requests a second: each percentile through a proxy, less the same straight to nginx. */
export function addedLatency() {
  return withRig(["app"], async (rig) => {
    const proxies = {
      fastify: await CONTENDERS.fastify(rig),
      delegated: await CONTENDERS.delegated(rig, "app"),
    };
    for (const proxy of Object.values(proxies)) await wrk(proxy, 10);
    const results = await repeat(ROUNDS, async () => {
      const times = { direct: await pace({ url: `${rig.upstream}/users/me/rows` }, 1000, SECONDS) };
      for (const [name, proxy] of Object.entries(proxies)) times[name] = await pace(proxy, 1000, SECONDS);
      return times;
    });
    const added = (name, share) =>
      round(median(results.map((times) => percentile(times[name], share) - percentile(times.direct, share))));
    return Object.fromEntries(
      Object.keys(proxies).map((name) => [name, { p50_ms: added(name, 0.5), p99_ms: added(name, 0.99) }]),
    );
  });
}

/** From the command to a listening port; and from posting a consent whose module is not yet built to its first release. */
export function startAndConsent({ node }) {
  return withRig(["app"], async (rig) => {
    const results = await repeat(ROUNDS, async () => {
      const env = { MAUTH_CACHE: mkdtempSync(join(rig.folder, "cache-")) };
      let app;
      const start = async () => {
        app = await rig.sidecar("app", {}, { env, node });
      };
      const first = await timed(start);
      await app.stop();
      const later = await timed(start);
      const alice = new Device();
      // A sidecar in service: it has released something before, under a grant of another shape.
      const { access_token: token } = await delegate(alice, app, "rows:read");
      must(await call(`${app.url}/users/me/rows`, { token }), 200);
      await sleep(1000);
      const { response, redeem } = await authorize(alice, app, {
        scope: "rows:read",
        prompt: "consent",
        answer: () => undefined,
      });
      const consent = await timed(async () => {
        const { location } = await alice.send(response.url, {
          json: grantAll(response.body, { fields: ["id"], max_uses: 5 }),
        });
        const { body } = await asClient(app, "token", {
          ...redeem,
          code: new URL(location).searchParams.get("code"),
        });
        must(await call(`${app.url}/users/me/rows`, { token: body.access_token }), 200);
      });
      await app.stop();
      return { first_start_ms: first, start_ms: later, consent_ms: consent };
    });
    return Object.fromEntries(
      Object.keys(results[0]).map((key) => [key, Math.round(median(results.map((result) => result[key])))]),
    );
  });
}

/** An app that answers with what the next one in the chain says, or at once for `?cached`. */
async function relay(egress) {
  const server = createServer(async ({ url, headers }, response) => {
    if (url.endsWith("?cached")) return response.end("{}");
    const { statusCode, body } = await request(egress, {
      headers: { "x-mauth-context": headers["x-mauth-context"] },
    });
    return response.writeHead(statusCode).end(await body.text());
  });
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  return `http://127.0.0.1:${server.address().port}`;
}

/** In one chain of ten apps, the part that is 2, 5 and 10 long: a request's time, and a revocation's way to the top. */
export function chains() {
  const ids = Array.from({ length: 10 }, (_, n) => `app${n}`);
  return withRig(ids, async (rig) => {
    const apps = await repeat(ids.length, async (n) => {
      const [next, egress] = [ids[n + 1], await freePort()];
      const peers = Object.fromEntries(
        [ids[n - 1], next].filter(Boolean).map((id) => [id, { url: rig.urlOf(id) }]),
      );
      const onward = next && {
        egress,
        upstream: await relay(`http://127.0.0.1:${egress}/${next}/users/me/rows`),
        items: { rows: { ...ROWS, depends_on: [`${next}/rows`] } },
      };
      return rig.sidecar(ids[n], { peers, ...onward }, { core: n % 2 ? REST : TESTED });
    });
    const alice = new Device();
    await alice.connect(apps[0]);
    const read = (app) => timed(async () => must(await alice.read(app, "rows"), 200));
    await repeat(500, () => read(apps[0]));

    const results = {};
    for (const depth of [2, 5, 10]) {
      const top = apps.at(-depth);
      const request_ms = round(median(await repeat(300, () => read(top))));
      const revocations = await repeat(ROUNDS, async () => {
        await read(top);
        const ms = await timed(async () => {
          await alice.revoke(apps.at(-1), ids.at(-2));
          must(await alice.read(top, "rows", "?cached"), 403);
        });
        await alice.connect(top);
        return ms;
      });
      results[depth] = { request_ms, revocation_ms: Math.round(median(revocations)) };
    }
    return results;
  });
}
