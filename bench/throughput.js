// Requests a second through each proxy, in turns.
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { startRedis } from "#examples/tax/redis";
import { Device, delegate } from "../test/support/device.js";
import { call } from "../test/support/http.js";
import { freePort } from "../test/support/tools.js";
import { crowd, inTurn } from "./rig/crowd.js";
import { apache, fastifyProxy, nginxProxy } from "./rig/peers.js";
import { median, REST, ROWS, residentMb, withRig } from "./rig/rig.js";
import { wrk } from "./rig/wrk.js";

const POLICY = `package mauth.site
import rego.v1
deny contains "Salaries stay inside." if {
	input.item == "salary"
	input.requester != null
}
deny contains "This address is blocked." if net.cidr_contains("203.0.113.0/24", input.request.ip)
hide contains "iban" if input.requester == "outsider"
`;

/** The default of `session.probe`. */
const PROBE_DUE = 60_000;

const plain = async (server) => ({ ...(await server), url: `${(await server).url}/users/me/rows` });

async function delegated(rig, id, { settings, constraints, path = "" } = {}) {
  const app = await rig.sidecar(id, settings);
  const { access_token } = await delegate(new Device(), app, "rows:read", constraints);
  return {
    ...app,
    url: `${app.url}/users/me/rows${path}`,
    headers: { authorization: `Bearer ${access_token}` },
  };
}

const withIds = (count) => (rig, id) =>
  delegated(rig, id, {
    path: "/1",
    constraints: { records: { ids: Array.from({ length: count }, (_, n) => `${n}`) } },
  });

const withCrowd = (count, active) => async (rig, id) => {
  const app = await delegated(rig, id);
  const tokens = rig.write(`${id}.tokens`, (await crowd(app.file, count, active)).join("\n"));
  return { ...app, script: rig.write(`${id}.lua`, inTurn(tokens)) };
};

/** How to start each contender. Each sidecar is a process of its own. */
export const CONTENDERS = {
  nginx: (rig) => plain(nginxProxy(rig)),
  fastify: (rig) => plain(fastifyProxy(rig)),
  apache: (rig) => plain(apache(rig)),
  delegated,
  async redis(rig, id) {
    rig.redis = await startRedis();
    return delegated(rig, id, { settings: { store: rig.redis.url } });
  },
  async owner(rig, id) {
    const app = await rig.sidecar(id);
    const alice = new Device();
    await alice.login(app);
    return { ...app, url: `${app.url}/users/me/rows`, headers: { cookie: alice.cookieFor(app.url) } };
  },
  policy(rig, id) {
    mkdirSync(join(rig.folder, "policies"));
    rig.write("policies/site.rego", POLICY);
    return delegated(rig, id, { settings: { policies: "policies" } });
  },
  async leased(rig, id) {
    await rig.sidecar("leaf", { peers: { [id]: { url: rig.urlOf(id) } } }, { core: REST });
    const items = { rows: { ...ROWS, depends_on: ["leaf/rows"] } };
    return delegated(rig, id, {
      settings: { items, egress: await freePort(), peers: { leaf: { url: rig.urlOf("leaf") } } },
    });
  },
  narrowed: (rig, id) => delegated(rig, id, { constraints: { fields: ["id", "on", "amount"] } }),
  ids10: withIds(10),
  ids10000: withIds(10_000),
  consents100: withCrowd(100, 100),
  consents1000000: withCrowd(1_000_000, 10_000),
};

/** These two take turns by themselves: left idle for a minute, 10,000 users would each need a new assertion at once. */
const CROWDS = ["consents100", "consents1000000"];

/**
 * For each contender: its median rate, the least and the most, its median CPU time a request, and its memory. Two
 * processes of the same sidecar can differ by a tenth for as long as they live, so each run starts them all anew.
 */
export async function throughput({ only = Object.keys(CONTENDERS), runs, ...options }) {
  const groups = [false, true].map((crowds) => only.filter((name) => CROWDS.includes(name) === crowds));
  const rounds = [];
  for (const group of groups.filter(({ length }) => length > 0))
    for (let run = 0; run < runs; run++) rounds.push(...(await inTurns(group, options)));
  return Object.fromEntries(
    only.map((name) => [name, summary(rounds.filter((round) => round.name === name))]),
  );
}

function summary(rounds) {
  const all = (key) => rounds.map((round) => Math.round(round[key]));
  return {
    rate: median(all("rate")),
    least: Math.min(...all("rate")),
    most: Math.max(...all("rate")),
    cpu: median(all("cpu")),
    mb: Math.max(...all("mb")),
    own_mb: Math.max(...all("own_mb")),
  };
}

/** The worst case: each request is the first with its token, and the first for its user. */
export function firstRequests() {
  const [count, seconds] = [30_000, 10];
  return withRig(["app"], async (rig) => {
    const app = await withCrowd(count, count)(rig, "app");
    await wrk({ ...app, script: undefined }, 10);
    const { rate, cpu } = await wrk(app, seconds);
    if (rate * seconds > count) throw new Error(`${count} tokens were too few: some were used twice`);
    return { rate: Math.round(rate), cpu: Math.round(cpu) };
  });
}

function inTurns(only, { rounds, seconds }) {
  return withRig([...only, "leaf"], async (rig) => {
    try {
      const contenders = [];
      for (const name of only) contenders.push({ ...(await CONTENDERS[name](rig, name)), name });
      // A sidecar in service has probed a login and has been idle, and V8 compiles it anew after each.
      await sleep(PROBE_DUE);
      for (const contender of contenders) {
        const { status } = await call(contender.url, contender);
        if (status !== 200) throw new Error(`${contender.name} answers ${status}`);
        // Long enough for V8 to optimise on a core that it shares, and for each of 10,000 tokens to be checked.
        await wrk(contender, contender.script ? 25 : 10);
      }
      const measured = [];
      for (let round = 0; round < rounds; round++) {
        for (const contender of contenders) {
          const { name, pid } = contender;
          // While it waited, its connections to nginx closed and its heap shrank.
          await wrk(contender, 1);
          const load = await wrk(contender, seconds);
          measured.push({ name, ...load, mb: residentMb(pid), own_mb: residentMb(pid, "RssAnon") });
        }
      }
      return measured;
    } finally {
      await rig.redis?.stop();
    }
  });
}
