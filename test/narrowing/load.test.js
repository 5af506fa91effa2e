import t from "tap";
import { Load } from "#sidecar/narrowing/load";
import { Narrower } from "#sidecar/narrowing/narrower";
import { MB, plan } from "./support.js";

/** Reads `count` bodies of 20 MB in turns, a megabyte at a time. Gives how far each refused one had come. */
function refusedOf(load, count, { declared, released }) {
  const refused = [];
  const attempt = (read, step) => {
    try {
      return [step()];
    } catch ({ code }) {
      refused.push({ code, read });
      return [];
    }
  };
  let jobs = Array.from({ length: count }).flatMap(() => attempt(0, () => load.admit(declared && 20 * MB)));
  const all = jobs;
  for (let read = 1; read <= 20; read++)
    jobs = jobs.filter((job) => attempt(read, () => job.account(MB, read * MB * released, 0)).length > 0);
  for (const job of all) job.end();
  return refused;
}

t.test("Overload refuses only the bodies that do not fit, and their room comes back", async (t) => {
  const load = new Load(32 * MB);
  const declared = { declared: true, released: 0.2 };
  const undeclared = { declared: undefined, released: 0.2 };
  t.strictSame(refusedOf(load, 30, declared), Array(18).fill({ code: "busy", read: 0 }));
  const refused = refusedOf(load, 30, undeclared);
  t.equal(refused.length, 18);
  t.ok(
    refused.every(({ read }) => read <= 6),
    "one of unknown length is refused early too",
  );
  t.equal(refusedOf(load, 10, { ...declared, released: 1 }).length, 7, "three fit whole in 64 MB");
  for (const bodies of [declared, undeclared]) t.strictSame(refusedOf(load, 12, bodies), []);
});

t.test("A large body is narrowed alike in chunks of any size", async (t) => {
  const rows = Array.from({ length: 40_000 }, (_, id) => ({ id, note: "secret" }));
  const bytes = Buffer.from(JSON.stringify(rows));
  for (const size of [1000, 5000, 10_000, 65_536, bytes.length]) {
    const chunks = Array.from({ length: Math.ceil(bytes.length / size) }, (_, n) =>
      bytes.subarray(n * size, (n + 1) * size),
    );
    const arriving = { chunks, length: bytes.length, contentType: "application/json" };
    const narrowed = await new Narrower(bytes.length).narrow(arriving, plan({ records: {}, fields: ["id"] }));
    t.ok(Buffer.from(JSON.stringify(rows, ["id"])).equals(narrowed.bytes), `${size} bytes each`);
  }
});
