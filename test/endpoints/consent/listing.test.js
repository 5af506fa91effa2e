import { gzipSync } from "node:zlib";
import t from "tap";
import { aliceAt, look, question, submit, unescaped } from "../../support/consent-bank.js";
import { delegate } from "../../support/device.js";
import { pagedApp, pagedItem, rowsFrom, sendJson, WAYS } from "../../support/paged-app.js";
import { startWorld } from "../../support/world.js";

t.setTimeout(300_000);

const RECORDS = { at: "rows", id: "id", label: "name", date: "day" };
const sendPage = (response) => response.writeHead(200, { "content-type": "text/html" }).end("<p>Loans</p>");

/** Which of records, dates and fields the page lets the user choose for one right. */
const offered = ({ text }, scope) =>
  ["ids", "from", "fields"].filter((control) => text.includes(`name="${scope}.${control}"`)).join(" ");

t.test("the consent page's list and choices", async (t) => {
  t.setTimeout(300_000);
  const item = (name, rights, more) =>
    pagedItem(name, undefined, { rights, records: { ...RECORDS, param: "id" }, ...more });
  const policies = t.testdir({
    "site.rego": `package mauth.site
import rego.v1
hide contains "links" if input.request.headers["x-case"] == "hide"
deny contains "Too far." if {
  input.request.headers["x-case"] == "deny"
  input.request.query.from
}
`,
  });
  const { a } = await startWorld(t, {
    a: {
      policies,
      ...pagedApp({
        tasks: item("tasks", {
          read: ["GET /users/:user/tasks"],
          create: ["POST /users/:user/tasks"],
          update: ["PATCH /users/:user/tasks/:id"],
          delete: ["DELETE /users/:user/tasks/:id"],
          watch: ["WEBSOCKET /users/:user/tasks"],
        }),
        loans: item("loans", {
          read: ["GET /users/:user/loans", "GET /users/:user/loans/:id"],
          renew: ["PATCH /users/:user/loans/:id"],
        }),
        both: item(
          "both",
          { read: ["GET /users/:user/both", "GET /users/:user/both.json"] },
          { records: RECORDS },
        ),
        profile: item("profile", { read: ["GET /users/:user/profile"] }, { records: undefined }),
        events: item("events", { write: ["PUT /users/:user/events/:id"] }, { format: "ical" }),
      }),
    },
  });
  const alice = await aliceAt(a);
  const open = async (scope) => look(alice, await question(alice, a, scope));
  const withCase = async (scope, name) =>
    alice.call(await question(alice, a, scope), { headers: { accept: "text/html", "x-case": name } });
  t.beforeEach(() => Object.assign(a, { answer: undefined, count: 8, size: 2 }));

  await t.test("it lists, searches and ticks the records of every page", async (t) => {
    for (const way of Object.keys(WAYS)) {
      const scope = `${way}:read`;
      const page = await open(scope);
      t.equal(page.text.match(/<bdi>Row \d/g).length, 8, way);
      t.notMatch(page.text, /The list stopped|by its ID/);
      const before = a.seen.length;
      const found = await submit(alice, page, `search ${scope}`, { [`${scope}.search`]: "row 7" });
      t.same(found.text.match(/<bdi>Row \d/g), ["<bdi>Row 7"]);
      t.equal(a.seen.length, before, "a search does not ask the app again");
      const preview = await submit(alice, await submit(alice, found, `tick ${scope}`), `preview ${scope}`);
      t.match(unescaped(preview.text), '"rows":[{"id":7,', "the preview skips the pages before it");
      t.notMatch(preview.text, "further pages");
    }
    t.match((await withCase("next:read", "hide")).text, "<bdi>Row 8", "with the links hidden from the user");
    const choice = { "link:read.fields": "some", "link:read.field": "id" };
    t.match(
      (await submit(alice, await open("link:read"), "preview link:read", choice)).text,
      "further pages",
    );
  });

  await t.test("it stops at 10,000 records or 500 pages, and says so", async (t) => {
    const form = await open("link:read");
    for (const [size, listed] of [
      [5000, "10,000"],
      [1, "500"],
    ]) {
      Object.assign(a, { count: 20_000, size });
      const page = await submit(alice, form, "list link:read");
      t.match(page.text, `The list stopped after ${listed} records, and you may have more. No more can be`);
      t.match(page.text, "by its ID");
    }
    Object.assign(a, { count: 10_000, size: 5000 });
    t.notMatch((await open("link:read")).text, "The list stopped", "a list that ends at the bound is whole");
  });

  await t.test("a page that fails leaves those before it, and can be tried again", async (t) => {
    await delegate(alice, a, "link:read", { records: { ids: ["7"] } });
    a.answer = (query, response) => query.get("from") === "4" && sendJson(response, {}, {}, 500);
    const page = await open("link:read");
    t.match(page.text, "The list stopped after 4 records, and you may have more. The app did not give");
    t.notMatch(page.text, "not in your list now");
    a.answer = undefined;
    const again = await submit(alice, page, "list link:read");
    t.match(again.text, "<bdi>Row 8");
    t.notMatch(again.text, "The list stopped");
  });

  await t.test("each right offers only the choices that its routes can keep", async (t) => {
    a.answer = (_, response) => sendJson(response, { rows: [{ id: 1, day: "2026-03-01" }] });
    const expected = {
      "tasks:read": "ids from fields",
      "tasks:create": "fields",
      "tasks:update": "ids fields",
      "tasks:delete": "ids",
      "tasks:watch": "",
      "events:write": "ids",
    };
    const page = await open(Object.keys(expected).join(" "));
    for (const [scope, choices] of Object.entries(expected)) t.equal(offered(page, scope), choices, scope);
    t.notMatch(page.text, "cannot be cut down");
  });

  await t.test("an answer that cannot be narrowed is offered whole or not at all", async (t) => {
    a.answer = (_, response, { url }) =>
      url.endsWith(".json")
        ? sendJson(response, { rows: [{ id: 1, day: "2026-03-01" }] })
        : sendPage(response);
    const page = await open("loans:read loans:renew profile:read both:read");
    t.same(
      ["loans:read", "profile:read", "loans:renew", "both:read"].map((scope) => offered(page, scope)),
      ["", "", "ids fields", "ids from fields"],
    );
    t.match(page.text, "cannot be cut down to chosen records, dates and details.</p>");
    t.match(page.text, 'name="loans:renew.add"', "a record that cannot be listed can be named");

    await delegate(alice, a, "profile:read", { fields: ["name"] });
    const again = await open("profile:read");
    t.equal(offered(again, "profile:read"), "fields", "a choice that was made is not widened");
    t.match(again.text, /With your present choice, .* would get nothing/);
  });

  await t.test("ids and dates are offered unless no record has one that can be read", async (t) => {
    const csv = (text) => (response) => response.writeHead(200, { "content-type": "text/csv" }).end(text);
    const json = (body, status) => (response) => sendJson(response, body, {}, status);
    for (const [why, answer, choices] of [
      ["no dates", json({ rows: rowsFrom(0, 2) }), "ids fields"],
      ["no ids", json({ rows: [{ day: "2026-03-01" }] }), "from fields"],
      ["no list", json({ other: [] }), ""],
      ["no records yet", json({ rows: [] }), "ids from fields"],
      ["no body", (response) => response.writeHead(204).end(), "ids from fields"],
      [
        "no body, compressed",
        (response) => response.writeHead(200, { "content-encoding": "gzip" }).end(gzipSync("")),
        "ids from fields",
      ],
      ["an error", json({}, 500), "ids from fields"],
      ["no label", csv("id,day\n1,2026-03-01\n"), "ids from fields"],
    ]) {
      a.answer = (_, response) => answer(response);
      t.equal(offered(await open("tasks:read"), "tasks:read"), choices, why);
    }
  });

  await t.test("a long answer is listed as it arrives, with the same choices as a short one", async (t) => {
    const lines = Array.from({ length: 50_000 }, (_, n) => `${n % 29_000},Row ${n},2026-03-01\n`).join("");
    const answer = (text, headers) => {
      a.answer = (_, response) =>
        response.writeHead(200, { "content-type": "text/csv", ...headers }).end(text);
    };
    answer(gzipSync(`id,name,day\n${lines}`), { "content-encoding": "gzip" });
    t.match((await open("tasks:read")).text, "Tick all 29,000");
    answer(`id,name,day\n${lines}`);
    const page = await open("tasks:read");
    t.match(page.text, "Tick all 29,000", "records that share an id are one");
    const found = await submit(alice, page, "search tasks:read", { "tasks:read.search": "28999" });
    t.same(found.text.match(/<bdi>Row \d+/g), ["<bdi>Row 28999"]);

    answer(`key,name,day\n${lines}`);
    t.match(offered(await open("tasks:read"), "tasks:read"), "fields", "with no column of ids");
    answer(gzipSync(`key,name,day\n${lines}`), { "content-encoding": "gzip" });
    t.match(offered(await open("tasks:read"), "tasks:read"), "fields", "and compressed");
    answer(Buffer.from(`\ufeffkey,name,day\n${lines}`, "utf16le"));
    t.match(offered(await open("tasks:read"), "tasks:read"), "fields", "and in UTF-16");
    answer(`id,name,day\n${lines}1,"cut short`);
    const broken = await open("tasks:read");
    t.equal(offered(broken, "tasks:read"), "", "with a fault at its end");
    t.notMatch(broken.text, "<bdi>Row");
  });

  await t.test("a refusal or a logout between two pages leaves no list", async (t) => {
    const denied = await withCase("link:read", "deny");
    t.match(denied.text, "Your records cannot be listed. Too far.");
    t.notMatch(denied.text, "<bdi>Row");
    const url = await question(alice, a, "link:read");
    const before = a.seen.length;
    a.answer = async () => void (await alice.logout(a));
    t.notMatch((await look(alice, url)).text, "<bdi>Row");
    t.equal(a.seen.length, before + 1);
  });
});
