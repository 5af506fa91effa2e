import { setTimeout as sleep } from "node:timers/promises";
import { openStore } from "#sidecar/store/open";

const times = (count, make) => Promise.all(Array.from({ length: count }, (_, index) => make(index)));
const HOUR = 3_600_000;

/** Writes values that stay, given by name. */
export const put = (store, partition, values, more) =>
  store.commit(partition, {
    writes: Object.entries(values).map(([name, value]) => ({ name, value })),
    ...more,
  });

/** Opens a store that closes when the test ends. */
export async function open(t, location, options) {
  const store = await openStore(location, { namespace: "app", ...options });
  t.teardown(() => store.close());
  return store;
}

async function partitionsOf(store) {
  const all = [];
  for await (const partition of store.partitions()) all.push(partition);
  return all.sort();
}

/** What every store promises. Each test has a namespace of its own, and `twin` is a second replica. */
export async function keepsTheContract(parent, location) {
  let count = 0;
  const promise = (title, body) =>
    parent.test(title, async (t) => {
      const namespace = `contract${count++}`;
      const [store, twin] = await times(2, () => open(t, location, { namespace }));
      await body(t, store, twin, namespace);
    });

  await promise(
    "a read gives each value exactly, in order, and undefined for what is absent",
    async (t, store, twin) => {
      const values = { empty: "", colon: "12:34", text: "é\0\r\n😀", large: "x".repeat(1_000_000) };
      t.equal(await put(store, "alice", values), true);
      t.strictSame(await twin.read("alice", ["none", ...Object.keys(values)]), [
        undefined,
        ...Object.values(values),
      ]);
      t.strictSame(await twin.read("alice", []), []);
    },
  );

  await promise("partitions and namespaces that start alike stay apart", async (t, store, _, namespace) => {
    const other = await open(t, location, { namespace: `${namespace}-other` });
    await put(store, "a", { "b:c": "1", index: "2", journal: "3" });
    await put(store, "a:b", { c: "4" });
    await put(other, "a", { "b:c": "5" });
    await store.append("a", ["entry"], { cap: 5, ttl: HOUR });
    t.strictSame(
      [...(await store.list("a", ""))],
      [
        ["b:c", "1"],
        ["index", "2"],
        ["journal", "3"],
      ],
    );
    t.strictSame(await other.read("a", ["b:c", "index"]), ["5", undefined]);
    t.strictSame(await partitionsOf(store), ["a", "a:b"]);
  });

  await promise(
    "the longest name works, and one that could pass for another is refused",
    async (t, store) => {
      const long = "z".repeat(300);
      await store.commit(long, { writes: [{ name: long, value: "1", ttl: HOUR }] });
      t.strictSame([...(await store.list(long, "z"))], [[long, "1"]]);
      for (const bad of ["", "a}b", "a/b", "é", `${long}z`]) {
        await t.rejects(store.read(bad, ["a"]), RangeError);
        await t.rejects(put(store, "alice", { good: "1", [bad]: "1" }), RangeError);
      }
      await t.rejects(
        store.commit("alice", { writes: [{ name: "good", value: "1", ttl: Number.NaN }] }),
        RangeError,
      );
      t.strictSame(await store.read("alice", ["good"]), [undefined]);
    },
  );

  await promise(
    "a change is made whole when its expectations hold, and else not at all",
    async (t, store) => {
      await put(store, "alice", { a: "1", empty: "" });
      for (const wrong of [
        ["a", "2"],
        ["a", undefined],
        ["empty", undefined],
        ["none", ""],
      ]) {
        t.equal(await put(store, "alice", { a: undefined, b: "2" }, { expect: [["a", "1"], wrong] }), false);
      }
      t.strictSame(await store.read("alice", ["a", "b"]), ["1", undefined]);
      const expect = [
        ["a", "1"],
        ["empty", ""],
        ["b", undefined],
      ];
      t.equal(await put(store, "alice", { a: undefined, b: "2" }, { expect, replicate: true }), true);
      t.strictSame(await store.read("alice", ["a", "b"]), [undefined, "2"]);
      t.equal(await store.commit("alice", { writes: [] }), true);
    },
  );

  await promise("a list holds the names with the prefix, in order", async (t, store) => {
    await put(store, "alice", { "edge:b": "2", "edge:a": "1", "edge:c": "3", edges: "no", login: "no" });
    await put(store, "alice", { "edge:c": undefined });
    t.strictSame(
      [...(await store.list("alice", "edge:"))],
      [
        ["edge:a", "1"],
        ["edge:b", "2"],
      ],
    );
    t.equal((await store.list("bob", "")).size, 0);
    await put(store, "bob", Object.fromEntries(Array.from({ length: 10_000 }, (_, at) => [`n${at}`, "1"])));
    t.equal((await store.list("bob", "n")).size, 10_000);
  });

  await promise(
    "an expired value is gone for every call, and a rewrite sets its own lifetime",
    async (t, store) => {
      const brief = (name) => ({ name, value: "1", ttl: 150.5 });
      await store.commit("bob", { writes: [brief("only")] });
      await store.commit("alice", { writes: ["gone", "kept", "longer"].map(brief) });
      const again = [
        { name: "kept", value: "2" },
        { name: "longer", value: "2", ttl: HOUR },
        { name: "past", value: "2", ttl: 0 },
      ];
      await store.commit("alice", { writes: again });
      await sleep(200);
      t.strictSame(await store.read("alice", ["gone", "kept", "longer", "past"]), [
        undefined,
        "2",
        "2",
        undefined,
      ]);
      t.strictSame([...(await store.list("alice", "")).keys()], ["kept", "longer"]);
      t.strictSame(await partitionsOf(store), ["alice"]);
      t.equal(await store.commit("alice", { expect: [["gone", undefined]], writes: [] }), true);
      t.equal(await store.increment("alice", "gone", 5), 1);
      t.strictSame(await store.read("alice", ["gone"]), ["1"]);
    },
  );

  await promise("a counter is an ordinary value", async (t, store) => {
    t.equal(await store.increment("alice", "uses", 0), undefined);
    t.equal(await store.increment("alice", "uses", 2), 1);
    t.strictSame([...(await store.list("alice", ""))], [["uses", "1"]]);
    await put(store, "alice", { uses: undefined, word: "many" });
    t.equal(await store.increment("alice", "uses", Number.POSITIVE_INFINITY), 1);
    await t.rejects(store.increment("alice", "word", 9), { name: "StoreUnavailable" });
    await store.commit("alice", { writes: [{ name: "uses", value: "7", ttl: 700 }] });
    t.equal(await store.increment("alice", "uses", 9), 8);
    await sleep(750);
    t.strictSame(await store.read("alice", ["uses", "word"]), [undefined, "many"]);
  });

  await promise(
    "100 increments at once, on two replicas, pass a limit of 10 exactly 10 times",
    async (t, ...stores) => {
      const counts = await times(100, (at) => stores[at % 2].increment("alice", "uses", 10));
      t.strictSame(
        counts.filter(Boolean).sort((a, b) => a - b),
        [1, 2, 3, 4, 5, 6, 7, 8, 9, 10],
      );
      t.strictSame(await stores[0].read("alice", ["uses"]), ["10"]);
    },
  );

  await promise("of 50 swaps at once, on two replicas, one wins", async (t, ...stores) => {
    await put(stores[0], "alice", { code: "new" });
    const swap = (at) =>
      put(stores[at % 2], "alice", { code: `${at}` }, { expect: [["code", "new"]], replicate: at % 3 === 0 });
    const won = await times(50, swap);
    t.equal(won.filter(Boolean).length, 1);
    t.strictSame(await stores[1].read("alice", ["code"]), [`${won.indexOf(true)}`]);
  });

  await promise("a journal keeps its newest entries, until its time is up", async (t, store) => {
    await store.append("alice", ["1", "2"], { cap: 3, ttl: HOUR });
    await store.append("alice", ["3", "", "5"], { cap: 4, ttl: HOUR });
    await store.append("alice", [], { cap: 1, ttl: 1 });
    t.strictSame(await store.journal("alice"), ["5", "", "3", "2"]);
    await store.append("alice", ["6"], { cap: 4, ttl: 50 });
    await sleep(100);
    t.strictSame(await store.journal("alice"), []);
    await store.append("alice", ["7"], { cap: 4, ttl: HOUR });
    t.strictSame(await store.journal("alice"), ["7"]);
    t.strictSame(await partitionsOf(store), []);
  });

  await promise("erasing a partition leaves the others, and all are found", async (t, store) => {
    const users = await times(30, (at) => `user${at}`);
    await Promise.all(users.map((user) => put(store, user, { a: "1", b: "2" })));
    await times(2, (at) => store.append(["user1", "user10"][at], ["entry"], { cap: 5, ttl: HOUR }));
    await store.erase("user1");
    t.strictSame(await store.read("user1", ["a", "b"]), [undefined, undefined]);
    t.strictSame([await store.journal("user1"), await store.journal("user10")], [[], ["entry"]]);
    t.strictSame(await partitionsOf(store), users.filter((user) => user !== "user1").sort());
  });

  await promise("closing lets a commit finish, and then the store is unavailable", async (t, store, twin) => {
    const last = put(store, "alice", { a: "1" });
    await store.close();
    t.equal(await last, true);
    t.strictSame(await twin.read("alice", ["a"]), ["1"]);
    await t.rejects(store.read("alice", ["a"]), { name: "StoreUnavailable" });
    await t.rejects(put(store, "alice", { a: "2" }), { name: "StoreUnavailable" });
  });
}
