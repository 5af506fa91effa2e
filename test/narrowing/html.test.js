import fc from "fast-check";
import t from "tap";
import { Narrower } from "#sidecar/narrowing/narrower";
import { any, cuts } from "./pieces.js";
import { body, MB, narrowed, narrower, plan, refuses } from "./support.js";

t.setTimeout(300_000);

const HTML = "text/html";
const RECORDS = { at: "#loans tr[data-id]", id: "id", label: "title", date: "due" };
const SELECT = { id: "@data-id", title: "td.title", due: "td.due", link: "a@href" };

/** Changes to a plan for the loans of a page. */
const loans = ({ records, select = SELECT, ...changes } = {}) => ({
  format: "html",
  records: records === null ? undefined : { ...RECORDS, ...records },
  select: new Map(Object.entries(select)),
  ...changes,
});
const extracted = async (page, changes, type = HTML) => {
  const text = await narrowed(page, type, loans(changes));
  return text && JSON.parse(text);
};
const row = (id, title = `Book ${id}`, due = "2026-03-01") =>
  `<tr data-id="${id}"><td class="title">${title}</td><td class="due">${due}</td><td>secret</td></tr>`;
const table = (rows) =>
  `<meta name="csrf" content="secret"><table id="loans"><tr><th>Title</th></tr>${rows}</table>`;
const titles = async (...args) => (await extracted(...args)).map(({ title }) => title);
const LOGIN =
  '<h1>secret</h1><form><table><tr><td>Name<td><input name=u><tr><td>Password<td><input type="Password"></table></form>';

t.test("only the selected values leave, as JSON", async (t) => {
  const page = table(
    row(1, '<a href=" /b?x=1&amp;y "> Caf&eacute;\n  <b>&lt;"one"&gt;</b> </a>') +
      row(2, "Two", "2026-04-01"),
  );
  const answer = await narrower.narrow(body(page, HTML), plan(loans()));
  t.equal(answer.contentType, "application/json; charset=utf-8");
  t.strictSame(JSON.parse(Buffer.from(answer.bytes)), [
    { id: "1", title: 'Café <"one">', due: "2026-03-01", link: "/b?x=1&y" },
    { id: "2", title: "Two", due: "2026-04-01" },
  ]);
  t.strictSame(await extracted(page, { ids: ["2"], fields: ["title"] }), [{ title: "Two" }]);
  t.strictSame(await extracted(page, { from: "2026-03-02", hide: ["title", "due"] }), [{ id: "2" }]);
  t.strictSame(await extracted(page, { none: true }), []);
  t.strictSame([...(await narrower.list(body(page, HTML), loans())).records][1], {
    id: "2",
    label: "Two",
    date: "2026-04-01",
  });
  t.strictSame(
    await titles(page, {}, "application/octet-stream"),
    ['Café <"one">', "Two"],
    "whatever the type",
  );
  await refuses(t, () => narrowed(page, HTML), /format: html/, "format");
});

t.test("text is what a browser shows", async (t) => {
  for (const [markup, text] of [
    ["a<script>secret</script><style>secret</style><!-- secret --><template>secret</template>b", "ab"],
    ["a<noscript><img src=secret></noscript><input type=hidden value=secret>", "a"],
    ["a<datalist><option>secret</datalist><svg><style><g>secret</g></style></svg>", "a"],
    ["&nbsp; Main St<br> Springfield <p>One</p><p>Two", "Main St\nSpringfield\nOne\nTwo"],
    ["a <b> b\t</b><i>c</i><i>d</i> ", "a b cd"],
    ["<pre>a\n  b</pre>", "a\n  b"],
    ["<table><tr><td>a<td>b<tr><td>c</table>", "a b\nc"],
    ["", ""],
  ])
    t.strictSame(await titles(table(row(1, markup))), [text], markup);
});

t.test("a record holds nothing of another, or of the page around it", async (t) => {
  const unclosed =
    "<table id=loans><tr data-id=1><td class=title><font><b>One<tr data-id=2><td class=title>secret</table>";
  t.strictSame(await titles(unclosed, { ids: ["1"], records: { at: "#loans > tbody > tr" } }), ["One"]);

  const thread = "<ul><li id=1><div>One<ul><li id=2><a href=secret>secret</a></ul></div></ul>";
  const select = { id: "@id", all: ":scope", body: "> div", link: "a@href", inner: "div a" };
  t.strictSame(await extracted(thread, { records: { at: "li" }, select }), [
    { id: "1", all: "One", body: "One" },
    { id: "2", all: "secret", link: "secret" },
  ]);
  const laidOut = `<table><tr><td><td>${table("<tr data-id=1><td><a>secret</a><td><a>Two</a>")}</table>`;
  t.strictSame(await titles(laidOut, { select: { title: "td:nth-child(2) a" } }), ["Two"]);
  const mail = table(row(1, '<a href="mailto:a@b.example">Mail</a>'));
  t.strictSame(await titles(mail, { select: { title: 'a[href$="@b.example"]' } }), ["Mail"]);
});

t.test("a page with no records is an empty list only if it shows that it is the list", async (t) => {
  const cards = { at: "#content .card" };
  const loose = { records: { at: "table tr" }, select: { id: "td:first-child", title: "td:last-child" } };
  const NOTHING = /nothing shows that the list is empty: check records.empty/;
  for (const [page, changes, cause] of [
    [table(""), {}],
    [table("<tr><td colspan=3>No loans"), {}],
    [table("<tr><td colspan=3>No loans"), { records: { at: "#loans tr" } }],
    ["<table id=loans></table>", { records: { at: "#loans > tbody > tr" } }],
    ['<div id="content"> </div>', { records: cards }],
    ["<p class=none>No loans</p>", { records: { empty: "p.none" } }],
    ["<p>No loans</p>", { records: { optional: true } }],
    ["<p>secret</p>", {}, NOTHING],
    ["", {}, NOTHING],
    ['{"loans": ["secret"]}', {}, NOTHING],
    ['<div id="content">Down for secret work</div>', { records: cards }, NOTHING],
    ['<div id="content">Down for secret work</div>', { records: { ...cards, optional: true } }, NOTHING],
    [table("<tr data-key=1><td>secret<tr data-key=2><td>secret"), {}, NOTHING],
    [table(""), { records: { empty: "p.none" } }, NOTHING],
    ["<form><input name=email></form>", { records: { empty: "p.none", optional: true } }, NOTHING],
    [table(row(1) + row(2)), { select: { title: "td.name" } }, /no record has any of the selected values/],
    [LOGIN, {}, /login form/],
    [LOGIN + table(""), {}, /login form/],
    [LOGIN, { records: { optional: true } }, /login form/],
    [LOGIN, loose, /login form/],
  ]) {
    if (cause) await refuses(t, () => extracted(page, changes), cause, "layout");
    else t.strictSame(await extracted(page, changes), [], page);
  }
  t.strictSame(
    await titles(LOGIN + table(row(1))),
    ["Book 1"],
    "a password field beside records refuses nothing",
  );
  const { report } = await narrower.narrow(body("<p>?", HTML), plan(loans({ records: { optional: true } })));
  t.match([...report.warnings], [/taken for an empty one: set records.empty/]);
});

t.test("one record is at records.one, or is the row with the route's id, or is the whole page", async (t) => {
  const select = { id: "@data-id", title: "td.title, h2" };
  const one = (id, more) => ({ single: true, id, ids: [id], select, ...more });
  const at = { records: { one: "#loan" } };
  const page = `<div id="loan" data-id="1">${table(row(2, "secret"))}<h2>One</h2></div>`;
  t.strictSame(await extracted(page, one("1", at)), { id: "1", title: "One" });
  t.equal(await extracted(page, one("2", at)), undefined, "another record than the one asked for");
  t.strictSame(await extracted(table(row(1) + row(2)), one("2")), { id: "2", title: "Book 2" });
  await refuses(
    t,
    () => extracted(page, one("1")),
    /no record at records.at has the route's id: check records.one/,
  );
  await refuses(t, () => extracted(page + page, one("1", at)), /has 2 elements/);
  await refuses(t, () => extracted(LOGIN, one("1", at)), /has 0 elements/);

  const whole = { records: null, select: { name: "h1", mail: "input[name=mail]@value" } };
  t.strictSame(await extracted("<h1>Ann</h1><input name=mail value=a@b><input type=password>", whole), {
    name: "Ann",
    mail: "a@b",
  });
  await refuses(t, () => extracted(LOGIN, whole), /login form/);
  await refuses(t, () => extracted("<p>secret", whole), /none of the selected values/);
});

t.test("a next link is taken from outside the records", async (t) => {
  const captured = async (page, selector) =>
    (await narrower.narrow(body(page, HTML), plan(loans({ capture: [selector] })))).report.captured.get(
      selector,
    );
  const page = table(row(1, '<a class="next" href="?user=other">x</a>'));
  t.strictSame(await captured(`${page}<a class="next" href="?p=2&amp;q">»</a>`, "a.next"), ["?p=2&q"]);
  t.strictSame(await captured(`${page}<input name=after value=x1>`, "[name=after]@value"), ["x1"]);
  t.equal(await captured(`${page}<a class=next href="#">»</a><a class=next>»</a>`, "a.next"), undefined);
});

t.test("the charset is that of the mark, else the header, else a meta element, else the item", async (t) => {
  const page = (head) => `<html><head>${head}</head>${table(row(1, "Café €"))}`;
  const legacy = (head) => Buffer.from(page(head).replace("€", "\x80"), "latin1");
  const META = '<meta charset="windows-1252">';
  for (const [bytes, type, charset] of [
    [Buffer.from(page(""))],
    [legacy(META), HTML, "koi8-r"],
    [
      legacy(
        `<!-- <meta charset=utf-8> ${" ".repeat(3000)}--><META CONTENT='text/html; Charset=ISO-8859-1' HTTP-EQUIV=content-type>`,
      ),
    ],
    [legacy(`<meta name="about" content="a charset=utf-8 >">${META}`)],
    [legacy('<meta charset="utf-8">'), `${HTML}; charset=iso-8859-1`],
    [legacy(""), HTML, "windows-1252"],
    [Buffer.concat([Buffer.from('<?xml version="1.0" encoding="latin1"?>'), legacy("")])],
    [Buffer.from(`\ufeff${page(META)}`), `${HTML}; charset=koi8-r`],
    [Buffer.from(`\ufeff${page(META)}`, "utf16le")],
    [Buffer.from(page('<meta charset="utf-16">'))],
  ])
    t.strictSame(await titles(bytes, { charset }, type), ["Café €"]);
  await refuses(t, () => extracted(legacy("")), /not valid utf-8/, "charset");
});

t.test("nothing outside the grant leaves, and all inside does", async (t) => {
  const NAMES = ["id", "title", "due", "link"];
  const escaped = (text) => text.replace(/[&<"]/g, (character) => `&#${character.codePointAt(0)};`);
  const words = fc.array(any("a", "é", "😀", "<td>", "</tr>", "&amp;", '"', "\\", "-->", "x y"), {
    minLength: 1,
  });
  const noise = any(
    "",
    "\n ",
    "<!-- <tr data-id=0> -->",
    "<script>'<tr data-id=0>'</script>",
    "<input type=hidden value=x>",
  );
  const record = fc.record({
    title: words.map((list) => list.join("")),
    due: any("2026-01-31", "2026-02-01", "2026-03-01", "soon"),
    link: fc.option(
      words.map((list) => list.join("")),
      { nil: undefined },
    ),
    open: any("", "<font>", "<b><i>", "<div>", "<p><span>", "<table><tr><td>"),
    closes: fc.boolean(),
    nested: fc.boolean(),
    noise,
  });
  const grant = fc.record(
    {
      ids: fc.subarray(["1", "2", "3", "4"]),
      fields: fc.subarray(NAMES),
      hide: fc.subarray(NAMES),
      from: any("2026-02-01"),
    },
    { requiredKeys: ["hide"] },
  );
  const markup = ({ title, due, link, open, closes, nested, noise }, id, inner) => {
    const [cell, end] = closes ? ["</td>", "</tr>"] : ["", ""];
    const below = nested && inner ? `<table>${inner}</table>` : "";
    const anchor = link === undefined ? "" : `<a href="${escaped(link)}">other</a>`;
    const closed = open.startsWith("<table>") ? "</table>" : "";
    const cells = `<td class=title>${noise}${open}${escaped(title)}${closed}${below}${cell}<td>other${anchor}${cell}<td class=due>${due}`;
    return `<tr data-id=${id}>${noise}${cells}${end}${below ? "" : inner}`;
  };
  const property = fc.asyncProperty(
    fc.array(record, { maxLength: 4 }),
    grant,
    cuts,
    async (records, granted, sizes) => {
      const rows = records.reduceRight((inner, each, index) => markup(each, index + 1, inner), "");
      // The padding moves the parser's own cuts through the records.
      const bytes = Buffer.from(
        `<!--${" ".repeat(16_384 - 110 - sizes[0])}-->${table(rows)}<a href=x>other</a>`,
      );
      const chunks = [bytes.subarray(0, 16_200)];
      for (let at = 16_200; at < bytes.length; at += chunks.at(-1).length)
        chunks.push(bytes.subarray(at, at + sizes[chunks.length % sizes.length]));
      const answer = await narrower.narrow({ chunks, contentType: HTML }, plan(loans(granted)));

      const { ids, fields = NAMES, hide, from } = granted;
      const expected = records
        .map((each, index) => ({ ...each, id: `${index + 1}` }))
        .filter(({ id, due }) => (ids?.includes(id) ?? true) && (!from || (due !== "soon" && due >= from)))
        .map((each) =>
          Object.fromEntries(fields.filter((name) => !hide.includes(name)).map((name) => [name, each[name]])),
        );
      return Buffer.from(answer.bytes).toString() === JSON.stringify(expected);
    },
  );
  await t.resolves(fc.assert(property, { seed: 16, numRuns: 300 }));
});

t.test("a large or hostile page takes bounded memory, and other work goes on", async (t) => {
  const roomy = new Narrower(32 * MB);
  const read = (page, changes) => roomy.narrow(body(page, HTML), plan(loans(changes)));
  const rows = (count) => Array.from({ length: count }, (_, id) => row(id)).join("\n");

  let turns = 0;
  let timer = setImmediate(function turn() {
    turns++;
    timer = setImmediate(turn);
  });
  const viewState = `<input type=hidden value="${"A".repeat(2 * MB)}">`;
  const script = `<script>${"a b ".repeat(400_000)}</script>`;
  const { report } = await read(viewState + script + table(rows(10_000)));
  clearImmediate(timer);
  t.equal(report.released, 10_000);
  t.ok(turns > 30, "the event loop turned meanwhile");

  const unclosed = `<p><a href="${"A".repeat(100_000)}">${"<p>x".repeat(2000)}`;
  t.equal(
    (await read(table(row(1)) + unclosed)).report.released,
    1,
    "a link that is opened anew takes its room once",
  );

  const reopened = `<p>${Array.from({ length: 400 }, (_, id) => `<b id=${id}>`).join("")}${"<p>x".repeat(5000)}`;
  await refuses(t, () => read("<div>".repeat(100_000)), /nested more than 512/);
  await refuses(t, () => read(reopened), /takes over 128 MB/, "too_large");
  await refuses(t, () => read(`<table>${"a ".repeat(MB)}`), /takes over 128 MB/, "too_large");
  await refuses(t, () => read(`<a href="${"A".repeat(5 * MB)}`), /a tag or a word is longer/, "too_large");
  const costly = { records: { at: "p div div div div div" } };
  await refuses(t, () => read("<div>".repeat(500), costly), /selectors take too long/, "too_large");
});
