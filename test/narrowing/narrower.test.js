import { gzipSync } from "node:zlib";
import t from "tap";
import { Narrower } from "#sidecar/narrowing/narrower";
import { body, JSON_TYPE, narrowed, narrower, plan, records, refuses } from "./support.js";

const list = async (sent) => [...(await narrower.list(sent, { records })).records];
const many = (count) => Array.from({ length: count }, (_, id) => ({ id, payee: `Payee ${id}` }));
const large = JSON.stringify({ payments: many(30_000) });

t.test("The list has each record's id, label and day, in every format", async (t) => {
  const lines = [
    '{"id":7,"payee":"<b>","paid_on":"2026-01-01T23:00-02:00"}',
    '{"id":"8","payee":" ","paid_on":"x"}',
    '{"payee":"y"}',
  ];
  for (const [type, text] of [
    [JSON_TYPE, `{"payments":[${lines}]}`],
    ["application/x-ndjson", lines.join("\n")],
    ["text/csv", "id,payee,paid_on\n7,<b>,2026-01-01T23:00-02:00\n8, ,x\n,y,"],
    [
      "text/xml",
      "<r><payments><id>7</id><payee>&lt;b></payee><paid_on>2026-01-01T23:00-02:00</paid_on></payments>" +
        "<payments><id>8</id></payments><payments><id/><payee>y</payee></payments></r>",
    ],
  ]) {
    const expected = [
      { id: "7", label: "<b>", date: "2026-01-02" },
      { id: "8", label: "8" },
    ];
    t.strictSame(await list(body(text, type)), expected, type);
  }
  t.strictSame(await list(body("id\n7", "text/csv")), [{ id: "7", label: "7" }]);
});

t.test("A long list comes whole and in order", async (t) => {
  const expected = many(30_000).map(({ id, payee }) => ({ id: String(id), label: payee }));
  t.equal(JSON.stringify(await list(body(large, JSON_TYPE))), JSON.stringify(expected));
});

t.test("The report counts the records seen, released, and withheld as unreadable", async (t) => {
  const report = async (text, changes) =>
    (await narrower.narrow(body(text, "text/csv"), plan(changes))).report;
  t.match(await report("paid_on\n01.02.2026\n2026-02-01\n2020-01-01", { from: "2026-01-01" }), {
    ...{ seen: 3, released: 1 },
    unreadable: { id: 0, date: 1 },
  });
  t.match(await report("id,a\n,1\n2,1", { ids: ["1"] }), { released: 0, unreadable: { id: 1, date: 0 } });
  t.match(await report("id,a\n,1\n2,1", {}), { seen: 2, released: 2, unreadable: { id: 0, date: 0 } });
});

t.test("A large body is narrowed in slices, and stays the caller's", async (t) => {
  const ids = many(15_000).map(({ id }) => String(2 * id));
  const expected = JSON.stringify({ payments: ids.map((id) => ({ id: Number(id) })) });
  for (const sent of [body(large, JSON_TYPE), body(gzipSync(large), JSON_TYPE, "gzip")]) {
    const before = Buffer.from(sent.bytes);
    const answer = narrower.narrow(sent, plan({ ids, fields: ["id"] }));
    t.equal((await answer).bytes.toString(), expected);
    t.ok(before.equals(sent.bytes));
  }
});

t.test("Jobs that overlap each get their own outcome", async (t) => {
  const ids = ["1", "2", "3", "4", "5"];
  const broken = refuses(t, () => narrowed(`${large}secret`, JSON_TYPE), /not valid JSON/);
  const absent = narrowed(large, JSON_TYPE, { single: true, from: "2026-01-01" });
  const answers = await Promise.all(
    ids.map((id) => narrowed(large, JSON_TYPE, { ids: [id], fields: ["id"] })),
  );
  t.strictSame(
    answers,
    ids.map((id) => `{"payments":[{"id":${id}}]}`),
  );
  t.equal(await absent, undefined);
  await broken;
});

t.test("A small max_body holds too", async (t) => {
  const strict = new Narrower(100);
  const sent = body(gzipSync(" ".repeat(101)), JSON_TYPE, "gzip");
  await refuses(t, () => strict.narrow(sent, plan()), /max_body/, "too_large");
});
