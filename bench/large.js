// Large bodies, end to end: their time, their memory, overload, and how long they hold up other requests.
import { setTimeout as sleep } from "node:timers/promises";
import { authorize, Device, PAGE } from "../test/support/device.js";
import { call } from "../test/support/http.js";
import { CHOICE, LIST, MB, OTHER_FORMATS, PAYMENTS, paymentList, payments, ROWS } from "./rig/bodies.js";
import { check, granted, mustBe } from "./rig/contenders.js";
import { median, peakDuring, repeat, residentMb, timed } from "./rig/measure.js";
import { withRig } from "./rig/rig.js";
import { slowestDuring, wrk } from "./rig/wrk.js";

const FORMATS = ["json", "ndjson", "csv", "xml"];
const otherItems = Object.entries(OTHER_FORMATS).map(([name, { item }]) => [
  name,
  { owner: "user", rights: { read: [`GET /users/:user/${name}/payments/:file`] }, ...item },
]);
/** How many payments make a calendar of 10 MB, and a page of 2 MB. */
const COUNTS = { ics: 95_000, html: 20_000 };

/** A sidecar at which Alice has granted part of her payments. `serve` gives a read of a body that the app then has. */
async function start(rig, id, how, constraints = CHOICE) {
  const items = { rows: ROWS, payments: PAYMENTS, ...(!how.build && Object.fromEntries(otherItems)) };
  const app = await rig.sidecar(id, { items }, how);
  const read = await granted(app, "payments", undefined, { constraints });
  const serve = (name, { text, narrowed }) => {
    rig.write(name, text);
    return { ...read, url: `${read.url}/${name}`, expected: narrowed };
  };
  return { ...app, serve };
}

/** A small body in which a payee's name, which is released, is 4 MB long. */
function withLongValue(format) {
  const { text, narrowed } = payments(format, 1000);
  const lengthen = (body) => body.replace("Café 2", "Café au lait, ".repeat((4 * MB) / 15));
  return { text: lengthen(text), narrowed: lengthen(narrowed) };
}

/** Has the consent page list the user's records. Each login has a list of its own. */
async function listing(app) {
  const bob = new Device("bob");
  const { response } = await authorize(bob, app, { scope: "payments:read", prompt: "consent", answer() {} });
  return async () => {
    const page = await bob.call(response.url, { headers: PAGE });
    if (!page.text.includes("Café 1")) throw new Error(`The consent page lists no record: ${page.status}`);
  };
}

/** For 10 MB of each format: the median time, and the slowest 1 KB read beside it in each round. */
export function tenMegabytes({ node, baseline, rounds }) {
  return withRig(["app", "baseline"], async (rig) => {
    const app = await start(rig, "app", { node });
    const small = await granted(app, "rows", LIST, { device: new Device("bob") });
    await wrk(small, 3);
    const timeOf = async (read) => median(await repeat(5, () => timed(() => check(read))));
    const stallOf = (prepare) => repeat(rounds, async () => slowestDuring(small, await prepare()));
    const [ms, stalls] = [{}, { nothing: await stallOf(() => () => sleep(200)) }];
    for (const format of FORMATS) {
      const read = app.serve(`10.${format}`, payments(format, 10 * MB));
      ms[format] = await timeOf(read);
      stalls[format] = await stallOf(() => () => check(read));
      const long = app.serve(`long.${format}`, withLongValue(format));
      stalls[`long ${format}`] = await stallOf(() => () => check(long));
    }
    for (const [format, { fields, text, narrowed }] of Object.entries(OTHER_FORMATS)) {
      const all = paymentList(COUNTS[format]);
      rig.write(`large.${format}`, text(all));
      const read = await granted(app, `${format}/payments/large.${format}`, narrowed(all), {
        constraints: { fields },
      });
      ms[format] = await timeOf(read);
      stalls[format] = await stallOf(() => () => check(read));
    }
    rig.write("payments", payments("json", 10 * MB).text);
    stalls.listing = await stallOf(() => listing(app));
    if (baseline) {
      const older = await start(rig, "baseline", { node, build: baseline });
      ms.baseline = await timeOf(older.serve("10.xml", payments("xml", 10 * MB)));
    }
    return { ms, stalls };
  });
}

/** Bodies of 20 MB, of which a sixth is released: ten at once, which must all pass, and then a hundred. */
export function manyAtOnce({ node }) {
  return withRig(["app"], async (rig) => {
    const records = { from: "2026-03-01", to: "2026-05-31" };
    const app = await start(rig, "app", { node }, { ...CHOICE, records });
    await wrk(app.serve("small.json", payments("json", 10_000, records)), 2);
    const read = app.serve("20.json", payments("json", 20 * MB, records));
    const before = Math.round(residentMb(app.pid));
    const atOnce = async (count, work) =>
      (await peakDuring(app.pid, () => Promise.all(Array.from({ length: count }, work)))) - before;
    const ten_mb = await atOnce(10, () => check(read));
    const refusals = [];
    const overload_mb = await atOnce(100, async () => {
      const start = performance.now();
      const response = await call(read.url, read);
      if (response.status === 503 && response.code === "busy") refusals.push(performance.now() - start);
      else mustBe(response, read.expected);
    });
    return { ten_mb, overload_mb, refused: refusals.length, refusal_ms: Math.max(0, ...refusals) };
  });
}
