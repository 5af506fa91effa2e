import fc from "fast-check";
import ICAL from "ical.js";
import t from "tap";
import { folded, inChunks, lines } from "./content-line-support.js";
import { body, examples, narrowed, narrower, plan, refuses } from "./support.js";

const TYPE = "text/calendar";
const records = { at: "VEVENT", id: "UID", label: "SUMMARY", date: "DTSTART" };
const MARCH = { records, from: "2026-03-01", to: "2026-03-31" };
const calendar = (...inside) => lines("BEGIN:VCALENDAR|VERSION:2.0", inside, "END:VCALENDAR");
const event = (...inside) => ["BEGIN:VEVENT", ...inside, "END:VEVENT"];
const eventsIn = (text) => new ICAL.Component(ICAL.parse(text)).getAllSubcomponents("vevent");

const OUTLOOK_ZONE = [
  "BEGIN:VTIMEZONE|TZID:W. Europe Standard Time",
  "BEGIN:STANDARD|DTSTART:16010101T030000|TZOFFSETFROM:+0200|TZOFFSETTO:+0100",
  "RRULE:FREQ=YEARLY;BYDAY=-1SU;BYMONTH=10|END:STANDARD",
  "BEGIN:DAYLIGHT|DTSTART:16010101T020000|TZOFFSETFROM:+0100|TZOFFSETTO:+0200",
  "RRULE:FREQ=YEARLY;BYDAY=-1SU;BYMONTH=3|END:DAYLIGHT|END:VTIMEZONE",
];
const ALARM = "BEGIN:VALARM|ACTION:DISPLAY|TRIGGER:-PT5M|DESCRIPTION:secret|END:VALARM";
const ATTENDEE = 'ATTENDEE;CN="Doe; secret: J";ROLE=CHAIR:mailto:j@example.org';

examples(t, TYPE, [
  [
    "Structure stays, and what is beside the records only if it is kept",
    calendar("PRODID:secret|METHOD:PUBLISH|X-WR-CALNAME:Work|NAME:secret", OUTLOOK_ZONE, [
      event("UID:a"),
      event("UID:secret"),
      "BEGIN:VTODO|UID:a|SUMMARY:secret|END:VTODO",
    ]),
    { records, ids: ["a"], keep: ["x-wr-calname"] },
    calendar("PRODID:-//Mauth//EN|METHOD:PUBLISH|X-WR-CALNAME:Work", event("UID:a")),
  ],
  [
    "Required properties get neutral values, which still join a series to its override",
    calendar(
      event("UID:secret|DTSTAMP:20260101T000000Z|DTSTART;TZID=secret:20260302T090000|summary:One", ALARM),
      event("UID:secret2"),
      event("RECURRENCE-ID:20260309T090000Z|UID:secret"),
    ),
    { records, fields: ["SUMMARY"] },
    calendar(
      event("UID:withheld-1|DTSTAMP:19700101T000000Z|DTSTART:19700101T000000Z|summary:One"),
      event("UID:withheld-2"),
      event("RECURRENCE-ID:19700101T000001Z|UID:withheld-1"),
    ),
  ],
  [
    "A nested component and a parameter are fields",
    calendar(event("TRIGGER:secret", ATTENDEE, ALARM)),
    { records, fields: ["VALARM.TRIGGER", "ATTENDEE.ROLE"] },
    calendar(event("ATTENDEE;ROLE=CHAIR:", ALARM.replace("secret", ""))),
  ],
  [
    "hide reaches parameters, nested components and other components, in any letter case",
    calendar(
      event("Description:secret|LOCATION:secret", ATTENDEE, ALARM),
      "BEGIN:VTODO|DESCRIPTION:secret|END:VTODO",
    ),
    { records, keep: "all", hide: ["description", "attendee.cn", "VALARM", "VCALENDAR.VEVENT.LOCATION"] },
    calendar(event("ATTENDEE;ROLE=CHAIR:mailto:j@example.org"), "BEGIN:VTODO|END:VTODO"),
  ],
  [
    "A folded line is one property, whatever it looks like",
    calendar(event("DESCRIPTION:x| SUMMARY:secret|\tEND:VEVENT|SUM| MARY:y")),
    { records, fields: ["SUMMARY"] },
    calendar(event("SUM| MARY:y")),
  ],
  [
    "An event with two UIDs has neither",
    calendar(event("UID:a|UID:secret")),
    { records, ids: ["a"] },
    calendar(),
  ],
  [
    "One record is a series with its overrides, named as CalDAV names its file",
    calendar(
      event("UID:a"),
      event("UID:secret"),
      event("SUMMARY:secret"),
      event("UID:a|RECURRENCE-ID:20260302"),
    ),
    { records: { ...records, id: "UID.ics" }, single: true, id: "a.ics", ids: ["a.ics"] },
    calendar(event("UID:a"), event("UID:a|RECURRENCE-ID:20260302")),
  ],
  [
    "Another record is not the one",
    calendar(event("UID:b")),
    { records, single: true, ids: ["a"] },
    undefined,
  ],
  ["No calendar", "<html>secret", { records }, /not a name, parameters/],
  ["An event outside", lines(event("UID:secret")), { records }, /outside its VCALENDAR/],
  ["A body cut short", lines("BEGIN:VCALENDAR", event("UID:secret")), { records }, /not a whole/],
  ["Crossed components", calendar("BEGIN:VEVENT|BEGIN:VALARM|END:VEVENT"), { records }, /does not match/],
  ["An event in an event", calendar(event(event("UID:secret"))), { records }, /within a component/],
  ["An open quote", calendar(event('SUMMARY;X="secret:1')), { records }, /not a name/],
  ["A lone carriage return", calendar(event("SUMMARY:a\rLOCATION:secret")), { records }, /carriage/],
  ["A fold after a blank line", calendar(event("SUMMARY:a|| LOCATION:secret")), { records }, /not a name/],
  ["Deep nesting", calendar(Array(70).fill("BEGIN:X")), { records }, /nested more/],
]);

t.test("Bytes that are not UTF-8 are refused, even in what is withheld", async (t) => {
  const bytes = Buffer.from(calendar(event("UID:a|SUMMARY:secr\xe9t")), "latin1");
  await refuses(t, () => narrowed(bytes, TYPE, { records, fields: ["UID"] }), /not valid utf-8/, "charset");
  t.match(await narrowed(bytes, TYPE, { records, charset: "latin1" }), "secrét");
});

t.test("An event is in March in Berlin only if each occurrence begins then", async (t) => {
  const OUTLOOK = 'DTSTART;TZID="W. Europe Standard Time"';
  const MONDAY = "DTSTART;TZID=Europe/Berlin:20260302T090000";
  for (const [inside, properties] of [
    [true, "DTSTART:20260228T230000Z"],
    [false, "DTSTART:20260331T220000Z"],
    [true, "DTSTART;VALUE=DATE:20260331|DTEND;VALUE=DATE:20260401"],
    [false, "DTSTART;VALUE=DATE:20260228"],
    [true, "DTSTART:20260331T233000"],
    [false, "DTSTART;TZID=America/New_York:20260331T180000"],
    [true, "DTSTART;TZID=America/New_York:20260228T180000"],
    [true, `${OUTLOOK}:20260301T000000`],
    [false, `${OUTLOOK}:20260228T235900`],
    [true, `${OUTLOOK}:20260331T235900`],
    [false, `${OUTLOOK}:20260401T000000`],
    [true, "DTSTART;TZID=Undefined:20260315T090000"],
    [false, "DTSTART;TZID=Undefined:20260331T200000"],
    [false, "DTSTART:20260230T090000Z"],
    [false, "SUMMARY:No date"],
    [true, `${MONDAY}|RRULE:FREQ=WEEKLY;COUNT=5|EXDATE;TZID=Europe/Berlin:20260309T090000`],
    [false, `${MONDAY}|RRULE:FREQ=WEEKLY;COUNT=6`],
    [false, `${MONDAY}|RRULE:FREQ=WEEKLY;COUNT=6|EXDATE;TZID=Europe/Berlin:20260406T090000`],
    [true, `${MONDAY}|RRULE:FREQ=WEEKLY;UNTIL=20260406T065959Z`],
    [false, `${MONDAY}|RRULE:FREQ=WEEKLY;UNTIL=20260406T070000Z`],
    [false, `${MONDAY}|RRULE:FREQ=WEEKLY;UNTIL=20260406`],
    [false, `${MONDAY}|RRULE:FREQ=WEEKLY`],
    [true, `${MONDAY}|RRULE:FREQ=HOURLY;COUNT=3`],
    [true, `${MONDAY}|RRULE:FREQ=DAILY;BYHOUR=9,15;UNTIL=20260320T000000Z`],
    [false, `${MONDAY}|RRULE:FREQ=YEARLY;BYWEEKNO=20;COUNT=2`],
    [false, `${MONDAY}|RRULE:FREQ=DAILY;BYMONTH=2;BYMONTHDAY=30;COUNT=2`],
    [false, `${MONDAY}|RRULE:FREQ=YEARLY;INTERVAL=9999;COUNT=999`],
    [false, `${MONDAY}|RRULE:FREQ=DAILY;COUNT=2;COUNT=99`],
    [false, "DTSTART:20260105T090000Z|RRULE:FREQ=WEEKLY;COUNT=12"],
    [true, `${MONDAY}|RDATE:20260303T090000Z,20260304T090000Z`],
    [false, `${MONDAY}|RDATE;VALUE=PERIOD:20260303T090000Z/PT1H,20260404T090000Z/PT1H`],
    [true, `${MONDAY}|RECURRENCE-ID:20260303T090000Z`],
    [false, `${MONDAY}|RECURRENCE-ID:20260223T090000Z`],
    [false, `${MONDAY}|RECURRENCE-ID;RANGE=THISANDFUTURE:20260303T090000Z`],
    [false, "DTSTART:20260402T090000Z|RECURRENCE-ID:20260303T090000Z"],
  ]) {
    const text = await narrowed(calendar(OUTLOOK_ZONE, event(properties)), TYPE, {
      ...MARCH,
      timezone: "Europe/Berlin",
    });
    t.equal(text.includes("VEVENT"), inside, properties);
  }
  const endless = calendar(event(MONDAY, "RRULE:FREQ=WEEKLY"));
  t.equal(await narrowed(endless, TYPE, { records, from: "2026-03-01" }), endless, "a range with no end");
  const task = calendar("BEGIN:VTODO|DTSTART:20260302|DUE:20260305|RRULE:FREQ=WEEKLY;COUNT=5|END:VTODO");
  t.equal(
    await narrowed(task, TYPE, { ...MARCH, records: { date: "DUE" } }),
    calendar(),
    "last due on 2 April",
  );
});

t.test("A series ends on the day on which ical.js ends it", async (t) => {
  const pattern = fc.constantFrom(
    ...["DAILY", "DAILY;BYDAY=MO,FR", "WEEKLY", "WEEKLY;BYDAY=TU,SU", "WEEKLY;BYDAY=TU,SU;WKST=SU"],
    ...["MONTHLY", "MONTHLY;BYDAY=2WE", "MONTHLY;BYDAY=-1FR", "MONTHLY;BYMONTHDAY=1,-1"],
    ...[
      "MONTHLY;BYDAY=MO,TU,WE,TH,FR;BYSETPOS=-1",
      "YEARLY",
      "YEARLY;BYMONTH=5;BYDAY=1MO",
      "YEARLY;BYYEARDAY=100",
    ],
  );
  const dayAfter = (days) => new Date(Date.UTC(2026, 0, 1 + days)).toISOString().slice(0, 10);
  const end = fc.oneof(
    fc.integer({ min: 1, max: 9 }).map((count) => `COUNT=${count}`),
    fc.integer({ min: 1100, max: 1200 }).map((days) => `UNTIL=${dayAfter(days).replaceAll("-", "")}`),
  );
  const agrees = fc.property(
    pattern,
    fc.integer({ min: 1, max: 3 }),
    end,
    fc.nat(300),
    (freq, interval, until, day) => {
      // The first that ical.js gives is the seed itself, which need not fit the rule.
      const seeded = ICAL.Recur.fromString(`FREQ=${freq}`).iterator(ICAL.Time.fromDateString(dayAfter(day)));
      seeded.next();
      const start = seeded.next().clone();
      const rule = `FREQ=${freq};INTERVAL=${interval};${until}`;
      const occurrences = ICAL.Recur.fromString(rule).iterator(start);
      let last;
      for (let next = occurrences.next(); next; next = occurrences.next()) last = next.clone();
      const bytes = Buffer.from(calendar(event(`DTSTART;VALUE=DATE:${start.toICALString()}|RRULE:${rule}`)));
      const leaves = (to) => inChunks(bytes, TYPE, { records, to: to.toString() }, 999).includes("VEVENT");
      return leaves(last) && !leaves(last.adjust(-1, 0, 0, 0));
    },
  );
  t.doesNotThrow(() => fc.assert(agrees, { seed: 5, numRuns: 300 }));
});

t.test("Under any folds and chunks, ical.js reads all that is granted and nothing else", async (t) => {
  const NAMES = ["SUMMARY", "LOCATION", "DESCRIPTION", "X-NOTE"];
  const text = fc.array(fc.constantFrom("é", "日本", "😀", " ", ":", '"', "=", "END:VEVENT", "a"), {
    maxLength: 40,
  });
  const events = fc.array(fc.record({ month: fc.constantFrom("02", "03", "04"), text }), { maxLength: 5 });
  const choice = fc.record({
    ids: fc.subarray(["0", "1", "2", "3"]),
    fields: fc.subarray(NAMES),
    hide: fc.subarray(NAMES),
  });
  const size = fc.integer({ min: 1, max: 90 });
  const holds = fc.property(events, choice, size, size, (all, { ids, fields, hide }, width, chunk) => {
    const sources = all.map(({ month, text }, id) =>
      event(
        `UID:${id}`,
        `DTSTART:2026${month}10T090000Z`,
        ...NAMES.map((name) => `${name};X-P="a:b;c":<${text.join("")}>`),
      ),
    );
    const unfolded = calendar(sources).trimEnd().split("\r\n");
    const bytes = Buffer.concat(unfolded.map((line) => folded(line, width)));
    const changes = { ...MARCH, ids, fields: ["UID", "DTSTART", ...fields], hide };
    const released = inChunks(bytes, TYPE, changes, chunk);
    const names = NAMES.filter((name) => fields.includes(name) && !hide.includes(name));
    const expected = all.flatMap(({ month, text }, id) =>
      month === "03" && ids.includes(`${id}`)
        ? [
            [
              ["uid", `${id}`],
              ["dtstart", "2026-03-10T09:00:00Z"],
              ...names.map((name) => [name.toLowerCase(), `<${text.join("")}>`]),
            ],
          ]
        : [],
    );
    const read = eventsIn(released).map(({ jCal }) => jCal[1].map(([name, , , value]) => [name, value]));
    return (
      JSON.stringify(read) === JSON.stringify(expected) &&
      released === inChunks(bytes, TYPE, changes, bytes.length)
    );
  });
  t.doesNotThrow(() => fc.assert(holds, { seed: 7, numRuns: 300 }));
});

t.test("The listing has each event's id, label and day; what is unreadable is counted", async (t) => {
  const events = body(
    calendar(
      event("UID:a\\,b|SUMMARY:Caf| é\\; tea|DTSTART:20260228T233000Z"),
      event("UID:c|DTSTART:soon"),
      event(),
    ),
    TYPE,
  );
  t.strictSame(
    [...(await narrower.list(events, { records, timezone: "Europe/Berlin" })).records],
    [
      { id: "a,b", label: "Café; tea", date: "2026-03-01" },
      { id: "c", label: "c" },
    ],
  );
  t.has((await narrower.narrow(events, plan(MARCH))).report, {
    seen: 3,
    released: 0,
    unreadable: { date: 2 },
  });
  const { report } = await narrower.narrow(events, plan({ records: { at: "VTODO" } }));
  t.match([...report.warnings], [/records\.at/]);
});
