import t from "tap";
import { z } from "zod";
import { openEmbedded } from "#sidecar/store/embedded";
import { kind, Records } from "#sidecar/store/records";

const notes = kind("note", z.object({ text: z.string() }));

async function open(t) {
  const store = await openEmbedded(t.testdir(), { namespace: "a" });
  t.teardown(() => store.close());
  return new Records(store, Date.now);
}

t.test("A changed record is read as it now is, however many are remembered", async (t) => {
  const records = await open(t);
  const refs = Array.from({ length: 1100 }, (_, id) => notes.at("p", `${id}`));
  const putAll = (text) =>
    records.transact("p", async (tx) => {
      for (const ref of refs) tx.put(ref, { text });
    });
  await putAll("old é");
  const [first, again] = [await records.getAll("p", refs), await records.getAll("p", refs)];
  t.ok(
    again.every((note, index) => note === first[index]),
    "an unchanged one is not parsed again",
  );
  await putAll("old è");
  t.same([...new Set((await records.getAll("p", refs)).map(({ text }) => text))], ["old è"]);
});

t.test("Reads that begin together are one, and a later one never joins it", async (t) => {
  const records = await open(t);
  const { store } = records;
  const refs = [notes.at("p", "1")];
  await records.put(refs[0], { text: "old" });
  let answer;
  const slow = new Promise((resolve) => (answer = resolve));
  let reads = 0;
  const read = store.read.bind(store);
  store.read = (...args) => (++reads === 1 ? read(...args).finally(() => slow) : read(...args));

  const early = [records.getAll("p", refs), records.getAll("p", refs)];
  t.equal(reads, 1);
  await records.put(refs[0], { text: "new" });
  const late = records.getAll("p", refs);
  answer();
  t.same((await Promise.all([...early, late])).flat(), [{ text: "old" }, { text: "old" }, { text: "new" }]);
});
