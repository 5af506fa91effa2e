import fc from "fast-check";
import ICAL from "ical.js";
import t from "tap";
import { folded, inChunks, lines } from "./content-line-support.js";
import { body, examples, narrower } from "./support.js";

const TYPE = "text/vcard";
const records = { id: "UID", label: "FN", date: "REV" };
const card = (version, ...inside) => lines(`BEGIN:VCARD|VERSION:${version}`, inside, "END:VCARD");

const NOTE = "NOTE;ENCODING=QUOTED-PRINTABLE:one=0D=0A=|TEL:in the note=|";
const PHOTO = "PHOTO;JPEG;BASE64:| AAAA|BBBB==|";
const AGENT = "AGENT:|BEGIN:VCARD|VERSION:2.1|TEL:2|END:VCARD";
const OLD = card("2.1", "N:secret", NOTE, PHOTO, AGENT, "TEL;WORK;VOICE:1");

examples(t, TYPE, [
  [
    "A card keeps its version and a name, and a group is no part of a field",
    card("4.0", "UID:a|FN:secret|FN:secret|item1.EMAIL:a@example.org|item1.X-ABLabel:secret") +
      card("4.0", "UID:secret"),
    { records, ids: ["a"], fields: ["email"] },
    card("4.0", "FN:|item1.EMAIL:a@example.org"),
  ],
  [
    "hide finds a property in any group",
    card("3.0", "FN:A|item1.TEL:secret|tel:secret|home.EMAIL:secret|EMAIL:a"),
    { records, hide: ["TEL", "home.EMAIL", "VERSION"] },
    card("3.0", "FN:A|EMAIL:a"),
  ],
  ["Version 2.1 passes whole", OLD, { records }, OLD],
  [
    "Its unindented lines belong to their property",
    OLD,
    { records, fields: ["TEL"] },
    card("2.1", "N:;;;;|TEL;WORK;VOICE:1"),
  ],
  ["An agent's card is that field", OLD, { records, fields: ["AGENT"] }, card("2.1", "N:;;;;", AGENT)],
  [
    "Later versions have no such lines",
    card("3.0", "NOTE;ENCODING=QUOTED-PRINTABLE:a=|TEL:secret"),
    { records, hide: ["TEL"] },
    card("3.0", "NOTE;ENCODING=QUOTED-PRINTABLE:a="),
  ],
  [
    "Cards are chosen by date",
    card("3.0", "REV:2026-03-01T10:00:00Z") + card("4.0", "REV:20260401T100000Z"),
    { records, to: "2026-03-31" },
    card("3.0", "REV:2026-03-01T10:00:00Z"),
  ],
  ["Another card is not the one", card("4.0", "UID:b"), { records, single: true, ids: ["a"] }, undefined],
  [
    "A list is not one card",
    card("4.0", "FN:secret").repeat(2),
    { records, single: true, ids: ["a"] },
    /several/,
  ],
  ["A card in a card", card("4.0", "BEGIN:VCARD|FN:secret|END:VCARD"), { records }, /within a component/],
  ["A card cut short", "BEGIN:VCARD\r\nFN:secret", { records }, /ends within/],
  ["Text between cards", `${card("4.0")}NOTE:secret`, { records }, /outside any/],
]);

t.test("The listing decodes quoted-printable", async (t) => {
  const cards = card("2.1", "UID:a|FN;CHARSET=ISO-8859-1;QUOTED-PRINTABLE:J=FC=|rgen");
  const { records: listed } = await narrower.list(body(cards, "text/x-vcard"), {
    records: { id: "UID.vcf", label: "FN" },
  });
  t.strictSame([...listed], [{ id: "a.vcf", label: "Jürgen" }]);
});

t.test("Under any folds and chunks, ical.js reads all that is granted and nothing else", async (t) => {
  const all = [
    "FN:Zoë 日本語 😀",
    "item1.EMAIL:é@example.org",
    'TEL;TYPE="work,voice":1',
    `NOTE:${"😀é".repeat(30)}`,
  ];
  const nameOf = (line) => /[A-Z]+/.exec(line)[0];
  const names = fc.subarray(all.slice(1).map(nameOf));
  const months = fc.array(fc.constantFrom("02", "03", "04"), { minLength: 1, maxLength: 4 });
  const choice = fc.record({ ids: fc.subarray(["0", "1", "2"]), fields: names, hide: names });
  const size = fc.integer({ min: 1, max: 80 });
  const holds = fc.property(months, choice, size, size, (months, { ids, fields, hide }, width, chunk) => {
    const cards = months.map((month, id) => card("4.0", `UID:${id}|REV:2026${month}10T090000Z`, all));
    const unfolded = cards.join("").trimEnd().split("\r\n");
    const bytes = Buffer.concat(unfolded.map((line) => folded(line, width)));
    const grant = { records, from: "2026-03-01", ids, fields: ["UID", "FN", ...fields], hide };
    const granted = all.filter((line) => grant.fields.includes(nameOf(line)) && !hide.includes(nameOf(line)));
    const expected = months.map((month, id) =>
      month !== "02" && ids.includes(`${id}`) ? card("4.0", `UID:${id}`, granted) : "",
    );
    const read = ICAL.parse(inChunks(bytes, TYPE, grant, chunk));
    return JSON.stringify(read) === JSON.stringify(ICAL.parse(expected.join("")));
  });
  t.doesNotThrow(() => fc.assert(holds, { seed: 3, numRuns: 200 }));
  const old = Buffer.from(OLD.repeat(2));
  for (const chunk of [1, 2, 7]) t.equal(inChunks(old, TYPE, { records }, chunk), OLD.repeat(2));
});
