// Loads from 10,000 users: their tokens' first requests, and a mix like real use.
import { asClient, authorize, Device, delegate, TOOL } from "../test/support/device.js";
import { CHOICE, KB, LIST, PAYMENTS, payments, RECORD, ROWS } from "./rig/bodies.js";
import { CONTENDERS } from "./rig/contenders.js";
import { crowd, inTurn } from "./rig/crowd.js";
import { drive, read } from "./rig/drive.js";
import { peaksDuring } from "./rig/measure.js";
import { withRig } from "./rig/rig.js";
import { wrk } from "./rig/wrk.js";

const USERS = 10_000;

/**
 * The CPU for a token's first request, and the peak memory with all the tokens in use. If `traded`, the sidecar has
 * issued the tokens. If not, another replica has, and both the token and the user are new to it.
 */
export function manyTokens({ node, build, traded }) {
  return withRig(["app"], async (rig) => {
    const app = await CONTENDERS.delegated(rig, "app", { node, build });
    const users = await crowd(app.file, { count: USERS });
    const expected = Buffer.from(LIST);
    const onceEach = async (request) => {
      const each = (some) => drive(app, (client) => some.length && request(client, some.pop()));
      // The first half has V8 optimise the code.
      await each(users.slice(0, USERS / 2));
      return (await each(users.slice(USERS / 2))).cpu;
    };
    const result = {};
    const peaks = await peaksDuring(app.pid, async () => {
      await wrk(app, 3);
      if (traded) result.trade = await onceEach(renew);
      result.first = await onceEach((client, user) =>
        read(client, "/users/me/rows", user.access_token, expected),
      );
      if (traded) await wrk({ ...app, script: inTurn(rig, users) }, 8);
    });
    return { ...result, ...peaks };
  });
}

const TOKEN_LIFE = 300_000;
/** What is asked for, each as often as the others: a format, and a size in KB. */
const FILES = [...[2, 5, 10, 20, 50, 200].map((size) => ["json", size]), ["csv", 20], ["ndjson", 100]];

/** Each route, with what Alice's requester gets, which is all, and what Bob's does. */
function routesOf(rig) {
  const files = FILES.map(([format, size]) => {
    const { text, narrowed } = payments(format, size * KB);
    rig.write(`${size}.${format}`, text);
    return [`payments/${size}.${format}`, text, narrowed];
  });
  const few = (text) => JSON.stringify(JSON.parse(text), ["currency", "rows", "id", "amount"]);
  return [["rows", LIST, few(LIST)], ["rows/1", RECORD, few(RECORD)], ...files].map(([path, all, part]) => ({
    path: `/users/me/${path}`,
    alice: Buffer.from(all),
    bob: Buffer.from(part),
  }));
}

async function renew(client, user) {
  const { refresh_token } = user;
  const form = { grant_type: "refresh_token", refresh_token, client_id: TOOL.id, client_secret: TOOL.secret };
  user.renewAt = Date.now() + TOKEN_LIFE;
  const { statusCode, body } = await client.request({
    method: "POST",
    path: "/.mauth/token",
    headers: { "content-type": "application/x-www-form-urlencoded" },
    body: `${new URLSearchParams(form)}`,
  });
  if (statusCode !== 200) throw new Error(`A token was not renewed: ${await body.text()}`);
  Object.assign(user, await body.json());
}

const pick = (list) => list[Math.floor(Math.random() * list.length)];

/** Random users ask for random routes, for the minute that an assertion serves. Each trades its token when that is due. */
export function realUse({ node, duration }) {
  return withRig(["app"], async (rig) => {
    const settings = { session: { token: "5m" }, items: { rows: ROWS, payments: PAYMENTS } };
    const app = await rig.sidecar("app", settings, { node });
    const scope = "rows:read payments:read";
    await delegate(new Device("alice"), app, scope);
    const grants = [
      { item: "rows", rights: ["read"], fields: ["id", "amount"] },
      { item: "payments", rights: ["read"], ...CHOICE },
    ];
    const { redeem } = await authorize(new Device("bob"), app, { scope, answer: () => ({ grants }) });
    await asClient(app, "token", redeem);
    const routes = routesOf(rig);
    const users = await crowd(app.file, { count: USERS, models: ["alice", "bob"] });
    const request = async (client, user) => {
      if (user.renewAt < Date.now()) await renew(client, user);
      const route = pick(routes);
      await read(client, route.path, user.access_token, route[user.model]);
    };
    const load = (among, seconds) => {
      const end = Date.now() + seconds * 1000;
      return drive(app, (client) => Date.now() < end && request(client, pick(among)));
    };
    await load(users.slice(0, 200), 5);
    // As in a sidecar that has long been running, the tokens are of all ages.
    for (const user of users) user.renewAt = Date.now() + Math.random() * TOKEN_LIFE;
    const result = {};
    const peaks = await peaksDuring(app.pid, async () => Object.assign(result, await load(users, duration)));
    return { ...result, ...peaks };
  });
}
