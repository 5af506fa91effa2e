import fc from "fast-check";
import t from "tap";
import { openCsv } from "#sidecar/narrowing/csv";
import { Output } from "#sidecar/narrowing/output";
import { RecordFilter } from "#sidecar/narrowing/record-filter";
import { openXml } from "#sidecar/narrowing/xml";
import { any, readInPieces } from "./pieces.js";
import { body, narrowed, narrower, plan, records, refuses } from "./support.js";

const KB = 1024;
const XML = "application/xml";
const filled = (piece, size = 500 * KB) => piece.repeat(Math.ceil(size / piece.length));
const statement = (payee, attributes = "") =>
  `<s><payments${attributes}><id>1</id><payee>${payee}</payee></payments></s>`;
const sizes = fc.array(fc.integer({ min: 500, max: 70_000 }), { minLength: 1, maxLength: 3 });

/** What is written, and what should leave of it. */
const STRETCHES = [
  ...["Café ", "a&amp;&#233;\r\n", "\ufffd]] >", "<![CDATA[<a>]]]]><![CDATA[>]]>"].map((piece) => (size) => [
    filled(piece, size),
    filled(piece, size),
  ]),
  (size) => Array(2).fill(`<![CDATA[${filled("]] \ufffd<", size)}]]>`),
  (size) => [`<!--${filled("secret -", size)} -->x`, "x"],
  (size) => [`<?secret ${filled("a?", size)} ?>x`, "x"],
  (size) => ["]]<!--secret-->>".repeat(size >> 4), "]]&gt;".repeat(size >> 4)],
];
const stretches = fc.array(
  fc.tuple(any(...STRETCHES), any(100, 70 * KB, 400 * KB)).map(([make, size]) => make(size)),
  { minLength: 1, maxLength: 3 },
);

t.test("A long XML text leaves as it was written, less its comments, however it is cut", async (t) => {
  fc.assert(
    fc.property(stretches, sizes, (parts, cuts) => {
      const [written, released] = [0, 1].map((side) => parts.map((part) => part[side]).join(""));
      const attribute = ` a="${filled("é&lt;'", written.length >> 2)}"`;
      return (
        readInPieces(openXml, statement(written, attribute), {}, cuts) === statement(released, attribute)
      );
    }),
    { seed: 15, numRuns: 20, endOnFailure: true },
  );
  t.pass();
});

t.test("A fault in a long XML value is found wherever a chunk ends, and its place is named", async (t) => {
  const text = filled("ab\n", 3 * KB);
  for (const [before, fault, after, cause] of [
    ["", "]]>", "", "column 3: ]]> in text"],
    ["", "&nbsp;", "", "column 1: a bare &"],
    ["", "\uffff", "", "column 1: a character"],
    ["<![CDATA[", "\ufffe", "]]>", "column 1: a character"],
    ["<!--", "--x", "-->", "column 3: -- in a comment"],
    ["<?a ", "\x01", "?>", "column 1: a character"],
    ['<a b="', "<", '"/>', "column 1: < in an attribute"],
    ['<a b="', "\uffff", '"/>', "column 1: a character"],
  ]) {
    const bytes = Buffer.from(statement(before + text + fault + text + after));
    const at = bytes.indexOf(text) + text.length;
    for (let cut = at - 3; cut < at + 7; cut++) {
      const reader = openXml(new RecordFilter(plan()), new Output(), { bom: false });
      const read = () => {
        reader.write(bytes.subarray(0, cut));
        reader.write(bytes.subarray(cut));
        reader.end();
      };
      t.throws(read, { message: `line ${KB + 1}, ${cause}` });
    }
  }
});

t.test("A long XML value is checked as it arrives, and not once it has ended", async (t) => {
  for (const start of ["<s>", "<s><![CDATA[", "<s><!--", '<s a="']) {
    const reader = openXml(new RecordFilter(plan()), new Output(), { bom: false });
    const chunk = Buffer.from(filled("a", 64 * KB));
    reader.write(Buffer.from(start));
    for (let count = 0; count < 20; count++) reader.write(chunk);
    t.throws(() => reader.write(Buffer.concat([Buffer.of(1), chunk])), /a character that XML forbids/, start);
  }
});

t.test(
  "Text with many comments is handed on in parts, and a record in a string is still noticed",
  async (t) => {
    const reader = openXml(new RecordFilter(plan()), new Output(), { bom: false });
    reader.write(Buffer.from(`<s>${filled("a<!--b-->")}`));
    t.ok(reader.held < 100 * KB);
    const serialized = '<![CDATA[{"iban":"secret"}]]>';
    for (const text of [serialized + filled("<!--b-->"), filled("<!--b-->") + serialized]) {
      const wrapped = `<s><payments><d>${text}</d></payments></s>`;
      await refuses(t, () => narrowed(wrapped, XML, { hide: ["iban"] }), /lies further down/);
    }
  },
);

t.test("A long CSV cell leaves whole, however it is cut", async (t) => {
  for (const [cell, released = cell] of [
    [`"${filled('é,""\n')}"`],
    [filled("é ")],
    [filled('1" '), `"${'1"" '.repeat(Math.ceil((500 * KB) / 3))}"`],
  ])
    for (const cuts of [[64 * KB], [999, 70_001]]) {
      const table = `id,payee,iban\n1,${cell},secret\n2,b,secret\n`;
      const answer = readInPieces(openCsv, table, { fields: ["id", "payee"] }, cuts);
      t.ok(answer === `id,payee\n1,${released}\n2,b\n`);
    }
});

t.test("A value of over 64 KB is no label, and no id", async (t) => {
  const calendar = { records: { id: "UID", label: "SUMMARY" } };
  for (const [type, write, source = { records }] of [
    [XML, (id, label) => `<s><payments><id>${id}</id><payee>${label}</payee></payments></s>`],
    [XML, (id, label) => `<s><r id="${id}" a="${label}"/></s>`, { records: { id: "@id", label: "@a" } }],
    ["text/csv", (id, label) => `id,payee\n${id},${label}\n`],
    [
      "text/calendar",
      (id, label) =>
        `BEGIN:VCALENDAR\nBEGIN:VEVENT\nUID:${id}\nSUMMARY:${label}\nEND:VEVENT\nEND:VCALENDAR\n`,
      calendar,
    ],
  ]) {
    const listed = async (...values) => [
      ...(await narrower.list(body(write(...values), type), source)).records,
    ];
    const [short, long] = [filled("a", 63 * KB), filled("a", 65 * KB)];
    t.ok((await listed(1, short))[0].label === short);
    t.strictSame(await listed(1, long), [{ id: "1", label: "1" }]);
    t.strictSame(await listed(long, "a"), []);
  }
  const cutId = statement("a").replace("<id>", `<id>2${filled("<!---->", 65 * KB)}`);
  t.equal(
    await narrowed(cutId, XML, { ids: ["1"] }),
    "<s/>",
    "the end of a long id does not pass for the id",
  );
});
