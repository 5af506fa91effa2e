import { existsSync } from "node:fs";
import t from "tap";
import { Device } from "../support/device.js";
import { call, until } from "../support/http.js";
import { followReadme, grant, needsSoftware, startExample } from "./example.js";

t.test("json-server behind a sidecar", needsSoftware(), async (t) => {
  const example = await startExample(t, "json-server");
  const { APP, UPSTREAM, DIR } = example.env;
  await t.test("the walk-through prints what its README shows", (t) => followReadme(t, example));

  const alice = new Device("alice");
  const share = (constraints) => grant(alice, example, "party-planner", "contacts:read", constraints);
  const NAMES = [{ name: "Carol Chen" }, { name: "Emeka Eze" }, { name: "Gus Grant" }];
  const token = await share({ fields: ["name"], records: { ids: ["1", "3", "5", "6"] } });

  let marks = 0;
  /** How many requests json-server has logged. A marked one makes sure that its log is up to date. */
  async function served() {
    const mark = `/mark-${marks++}-`;
    await call(UPSTREAM + mark);
    const log = await until(() => example.log("json-server").includes(mark) && example.log("json-server"));
    return log.split("\n").filter((line) => / ms - /.test(line) && !line.includes("/mark-")).length;
  }

  /** Each path works on the bare app, is refused through the sidecar, and never reaches the app from there. */
  async function refusesAll(t, paths, codes, send = (url) => call(url, { token })) {
    for (const path of paths) t.match((await call(UPSTREAM + path)).text, /555-01|Owes/, `bare ${path}`);
    const before = await served();
    for (const path of paths) t.match((await send(APP + path)).code, codes, path);
    t.equal(await served(), before, "json-server saw none of them");
  }

  await t.test("naming one of Bob's contacts in her consent does not release it", async (t) => {
    const before = await served();
    t.strictSame((await call(`${APP}/users/me/contacts`, { token })).body, NAMES);
    t.equal(await served(), before + 1);
  });

  await t.test("no filter, sort, page, join or callback is passed on", (t) => {
    const queries = [
      ...["phone=555-0101", "phone_like=^555-0101", "phone_gte=555-0103", "email_ne=x", "q=clinic", "id=2"],
      ...["_sort=phone&_order=desc", "_page=1&_limit=2", "_start=1&_end=2", "_limit=1", "userId=bob"],
      ...["_embed=notes", "_embed[]=notes", "%5Fembed=notes", "[_embed]=notes", "_expand=user", "callback=f"],
    ];
    const paths = queries.map((query) => `/users/alice/contacts?${query}`);
    return refusesAll(t, paths, /^query_not_granted$/);
  });

  const elsewhere = [
    ...["/db", "/DB/", "/contacts", "/contacts/2", "/Contacts/2/", "/contacts?userId=bob", "/notes"],
    ...["/contacts/1/notes", "/user/bob/contacts", "/people/x/contacts", "/users/bob/CONTACTS"],
    ...["/users/bob/contacts/", "/users/%62ob/contacts", "/users/bob/%63ontacts", "/users/bob/contacts"],
    ...["/users/alice/contacts%2F6", "/users/alice/contacts%2f6%3F", "/users/alice/notes"],
  ];

  await t.test("no other spelling of a route gives the requester anything", (t) => {
    const hers = ["/users/alice/CONTACTS", "/users/alice/contacts/", "/users/alice/%63ontacts"];
    return refusesAll(t, [...elsewhere, ...hers], /^(route_not_delegated|not_owner|bad_request)$/);
  });

  await t.test("no other spelling gives Alice the contacts of Bob", (t) =>
    refusesAll(t, elsewhere, /^(route_denied|not_owner|bad_request|policy_denied)$/, (url) =>
      alice.call(url),
    ),
  );

  await t.test("no header tells of what is hidden", async (t) => {
    const bare = await call(`${UPSTREAM}/users/alice/contacts`);
    const headers = { "if-none-match": bare.headers.etag, range: "bytes=0-9", "accept-encoding": "gzip" };
    const narrowed = await call(`${APP}/users/me/contacts`, { token, headers });
    t.strictSame([narrowed.status, narrowed.body, narrowed.headers.etag], [200, NAMES, undefined]);
    const head = await call(`${APP}/users/me/contacts`, { token, method: "HEAD" });
    t.equal(Number(head.headers["content-length"]), narrowed.bytes.length);
  });

  await t.test("a read stays a read, although json-server honours method overrides", async (t) => {
    const headers = { "x-http-method-override": "GET" };
    t.equal((await call(`${UPSTREAM}/users/alice/contacts`, { method: "POST", headers })).body.length, 5);
    const url = `${APP}/users/alice/contacts`;
    t.equal((await call(url, { token, headers, json: {} })).code, "route_not_delegated");
    t.equal((await alice.call(url, { json: { name: "New" } })).code, "policy_denied");
    t.equal((await call(`${UPSTREAM}/contacts`)).body.length, 6);
  });

  await t.test("a grant of everything may filter and sort, but not join her notes", async (t) => {
    const whole = await share();
    const sorted = await call(`${APP}/users/me/contacts?_sort=name&_order=desc&userId=bob`, { token: whole });
    t.strictSame(
      sorted.body.map(({ id }) => id),
      [5, 4, 3, 2, 1],
    );
    const joins = ["_embed=notes", "_embed[]=notes", "%5Fembed=notes", "[_embed]=notes"];
    const paths = joins.map((query) => `/users/alice/contacts?${query}`);
    await refusesAll(t, paths, /^policy_denied$/, (url) => call(url, { token: whole }));
  });

  await t.test("stopping the example stops its servers and removes its data", async (t) => {
    t.equal(await example.stop(), 0);
    for (const url of [APP, UPSTREAM]) await t.rejects(call(url), { code: "ECONNREFUSED" });
    t.notOk(existsSync(DIR));
  });
});
