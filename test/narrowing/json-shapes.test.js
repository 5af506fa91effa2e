import t from "tap";
import { plansForWriteAnswer } from "#sidecar/narrowing/write-answer";
import { body, examples, JSON_TYPE, narrowed, narrower, plan } from "./support.js";

const one = (changes) => ({
  records: { at: "data", one: "data", id: "id", date: "on" },
  single: true,
  ...changes,
});
const edges = (changes) => ({ records: { at: "edges.node", id: "id" }, ...changes });
const map = (changes) => ({ records: { at: "m", id: "$key", date: "on" }, ...changes });
const optional = (changes) => ({ records: { at: "e.l", id: "id", optional: true }, ...changes });

// biome-ignore format: a table
examples(t, JSON_TYPE, [
  ["The wrapper of one record stays, with what is kept", '{"n":1,"k":2,"data":{"a":1,"b":2}}', one({ fields: ["a"], keep: ["k", "data.b"] }), '{"k":2,"data":{"a":1}}'],
  ["A wrapped record is chosen by its own date", '{"on":"2026-03-01","data":{"on":"2026-02-01"}}', one({ from: "2026-03-01" }), undefined],
  ["A wrapped record under another id is absent", '{"id":1,"data":{"id":2}}', one({ ids: ["1"], keep: "all" }), undefined],
  ["Null for the one record looks like one that is excluded", '{"data":null}', one({ ids: ["1"] }), undefined],
  ["A list in the wrapper keeps only the record", '{"data":[{"id":2},{"id":1}]}', one({ ids: ["1"] }), '{"data":[{"id":1}]}'],
  ["A record without its wrapper is refused", '{"id":1,"x":"secret"}', one({ hide: ["x"], keep: "all" }), /no record at records\.one/],
  ["A record in a second wrapper is refused", '{"data":{"d":{"x":"secret"}}}', one({ hide: ["x"], keep: "all" }), /further down.*records\.one/],

  ["What stands beside a record goes with it", '{"edges":[{"c":1,"node":{"id":1}},{"c":2,"node":{"id":2},"d":3}]}', edges({ ids: ["1"], keep: "all" }), '{"edges":[{"c":1,"node":{"id":1}}]}'],
  ["What stands beside a record leaves only if it is kept", '{"edges":[{"c":1,"d":2,"node":{"id":1,"a":1}}]}', edges({ fields: ["a"], keep: ["edges.d"] }), '{"edges":[{"d":2,"node":{"a":1}}]}'],
  ["An edge with two records leaves only if both do", '{"edges":[{"node":{"id":1},"node":{"id":2}},{"node":{"id":2},"node":{"id":1}}]}', edges({ ids: ["1"] }), '{"edges":[]}'],
  ["A record may lie deep in its edge", '[{"c":1,"a":{"b":{"id":2}}},{"a":{"b":{"id":1}}}]', { records: { at: "a.b", id: "id" }, ids: ["1"], keep: "all" }, '[{"a":{"b":{"id":1}}}]'],
  ["No edges is an empty list", '{"edges":[]}', edges({ ids: ["1"] }), '{"edges":[]}'],
  ["Null beside errors is no empty list", '{"e":{"l":null},"errors":[{"message":"x"}]}', { records: { at: "e.l", id: "id" }, ids: ["1"] }, /has errors, and no list/],
  ["Nor is an optional list that errors replace", '{"errors":["x"],"e":null}', optional({ ids: ["1"] }), /has errors, and no list/],
  ["Null beside no errors is", '{"errors":[],"l":null,"a":{"errors":[1]}}', { records: { at: "l", id: "id" }, ids: ["1"] }, '{"l":null}'],
  ["Records beside errors leave", '{"errors":[{"message":"x"}],"edges":[{"node":{"id":1}}]}', edges({ ids: ["1"] }), '{"edges":[{"node":{"id":1}}]}'],
  ["Edges with no record are refused", '{"edges":[{"id":1,"x":"secret"}]}', edges({ hide: ["x"], keep: "all" }), /no list at records\.at/],

  ["A map's keys are the ids", '{"m":{"1":{"id":2,"a":1},"\\u0032":{"a":2,"b":3},"3":{}}}', map({ ids: ["2"], fields: ["a"] }), '{"m":{"\\u0032":{"a":2}}}'],
  ["A record of a map that is out of range takes its key with it", '{"m":{"x":{"on":"2026-01-01"},"y":{"on":"2026-03-01"},"z":5}}', map({ from: "2026-03-01", fields: [] }), '{"m":{"y":{}}}'],
  ["The body may be the map", '{"a":{"n":1},"b":[{"n":2}],"c":[{"n":3}]}', { records: { id: "$key" }, ids: ["b"] }, '{"b":[{"n":2}]}'],
  ["An empty list passes for an empty map", '{"m":[]}', map({ ids: ["1"] }), '{"m":[]}'],
  ["A list for a map is refused", '{"m":[{"x":"secret"}]}', map({ ids: ["0"] }), /no map at records\.at/],
  ["A record for a map loses its hidden fields", '{"m":{"x":"secret","a":1}}', map({ hide: ["x"] }), '{"m":{"a":1}}'],
  ["A wrapper for a map is refused", '{"m":{"data":{"1":{"x":"secret"}}}}', map({ hide: ["x"] }), /further down/],

  ["An optional list may be absent", '{"k":1,"n":0}', optional({ ids: ["1"], keep: ["k"] }), '{"k":1}'],
  ["An optional list that is emptied looks like one that is absent", '{"k":1,"e":{"l":[{"id":2}]}}', optional({ ids: ["1"], keep: ["k"] }), '{"k":1}'],
  ["An optional list that has a record stays", '{"e":{"l":[{"id":2},{"id":1}]}}', optional({ ids: ["1"], fields: [] }), '{"e":{"l":[{}]}}'],
  ["An optional list under another name is refused under hide", '{"rows":[{"x":"secret"}]}', optional({ hide: ["x"], keep: "all" }), /further down/],

  ["An escaped dot is part of a name, in every path", '{"o.c":1,"o":{"c":2},"v.l":[{"i.d":1,"a.b":1,"a":{"b":2}},{"i":{"d":1}}]}', { records: { at: "v\\.l", id: "i\\.d" }, ids: ["1"], fields: ["a\\.b"], keep: ["o\\.c"] }, '{"o.c":1,"v.l":[{"a.b":1}]}'],
  ["Hide finds a name with a dot, escaped or not", '{"a.b":1,"c.d":2,"e.f":3}', { records: undefined, fields: ["a\\.b", "c\\.d", "e\\.f"], hide: ["a\\.b", "c.d"] }, '{"e.f":3}'],
]);

t.test("The item's format and charset read what the header does not name", async (t) => {
  const latin = Buffer.from('{"payments":[{"a":"\x80\xe9","b":1}]}', "latin1");
  const changes = { format: "json", charset: "windows-1252", fields: ["a"] };
  t.equal(await narrowed(latin, "text/plain", changes), '{"payments":[{"a":"€é"}]}');
  t.equal(
    await narrowed('{"a":1,"b":2}\n{}', JSON_TYPE, { format: "ndjson", fields: ["a"] }),
    '{"a":1}\n{}\n',
  );
});

t.test("Captured values go into the report, and not into the answer", async (t) => {
  const text =
    '{"o.next":"\\u0061","link":[{"url":"b"},{"url":7},{"url":null}],"payments":[{"link":{"url":"c"}}]}';
  const capture = ["o\\.next", "link.url", "absent"];
  const { bytes, report } = await narrower.narrow(body(text, JSON_TYPE), plan({ capture, fields: [] }));
  t.strictSame(Object.fromEntries(report.captured), { "o\\.next": ["a"], "link.url": ["b", "7"] });
  t.equal(bytes.toString(), '{"payments":[{}]}');
});

t.test("Records are listed from edges and maps", async (t) => {
  for (const [text, records] of [
    ['{"edges":[{"node":{"id":7,"name":"x"}}]}', { at: "edges.node", id: "id", label: "name" }],
    ['{"7":{"id":8,"name":"x"}}', { id: "$key", label: "name" }],
  ])
    t.strictSame(
      [...(await narrower.list(body(text, JSON_TYPE), { records })).records],
      [{ id: "7", label: "x" }],
    );
});

t.test("In a write's answer, keep gives the id and no other field that the user could choose", async (t) => {
  const keep = ["id", "total", "account", "rev", "payments"];
  const chosen = plan({ fields: ["payee"], declared: ["id", "payee", "total", "account.iban"], keep });
  t.strictSame(plansForWriteAnswer(chosen).at(-1).fields, ["payee", "id", "rev"]);
  t.strictSame(plansForWriteAnswer({ ...chosen, single: true })[0].fields, ["payee", "id"], "of an update");
});
