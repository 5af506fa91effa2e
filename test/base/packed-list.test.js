import fc from "fast-check";
import t from "tap";
import { PackedList } from "#sidecar/base/packed-list";

t.test("A packed list gives back what an array would, whole and in any slice", async (t) => {
  const place = fc.oneof(fc.nat(700), fc.constantFrom(199, 200, 201, 400));
  const label = fc.oneof(fc.string({ unit: "binary" }), fc.constantFrom("\ud800", '"\\'));
  const property = fc.property(place, place, place, label, (length, start, end, label) => {
    const items = Array.from({ length }, (_, id) => ({ id, label }));
    const list = new PackedList();
    for (const item of items) list.push(item);
    const readings = (all) => JSON.stringify([all.length, [...all], all.slice(start, end)]);
    return readings(list) === readings(items) && list.characters >= JSON.stringify(items).length;
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 15, numRuns: 300 }));
});
