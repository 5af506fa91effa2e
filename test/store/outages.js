import { StoreUnavailable } from "#sidecar/store/store";
import { ask, eventually } from "../support/redis.js";
import { open, put } from "./contract.js";

/** Asserts that every kind of call ends by itself, as unavailable. */
export async function isUnavailable(t, store, partition) {
  const outcomes = await Promise.allSettled([
    store.read(partition, ["a"]),
    store.list(partition, ""),
    store.increment(partition, "uses", 100),
    put(store, partition, { doubtful: "1" }),
    put(store, partition, { doubtful: "1" }, { replicate: true }),
    store.append(partition, ["entry"], { cap: 5, ttl: 1000 }),
    store.journal(partition),
    store.partitions()[Symbol.asyncIterator]().next(),
  ]);
  t.strictSame(
    outcomes.map(({ reason }) => reason instanceof StoreUnavailable),
    outcomes.map(() => true),
  );
}

/** Runs `during` while a server is stopped with its sockets open. */
export async function frozen({ pid }, during) {
  process.kill(pid, "SIGSTOP");
  try {
    await during();
  } finally {
    process.kill(pid, "SIGCONT");
  }
}

/** What Sentinel and Cluster promise. The last test ends the first master. */
export async function survivesFailover(parent, { location, masters: [master], replica }) {
  // In a Cluster, this partition's slot is the first master's.
  const partition = "b";

  await parent.test(
    "a revocation waits for a frozen replica, but not for ever, and reads pass it",
    async (t) => {
      const errors = [];
      const store = await open(t, location, { onError: (error) => errors.push(error.message) });
      await put(store, partition, { a: "granted" }, { replicate: true });
      t.strictSame(errors, []);
      await frozen(replica, async () => {
        let done = 0;
        const revoke = () =>
          put(store, partition, { a: "revoked" }, { replicate: true }).finally(() => done++);
        const revocations = Promise.all(Array.from({ length: 20 }, revoke));
        await eventually(async () => (await store.read(partition, ["a"]))[0] === "revoked");
        t.equal(done, 0);
        t.strictSame(await revocations, Array(20).fill(true));
      });
      t.match(errors, [/No Redis replica confirmed/]);
    },
  );

  await parent.test(
    "when the master freezes, the store moves to the replica, which has the revocation",
    async (t) => {
      const store = await open(t, location, { namespace: "failover" });
      await put(store, partition, { a: "granted" });
      await put(store, partition, { a: "revoked" }, { replicate: true });
      process.kill(master.pid, "SIGSTOP");
      const outcomes = await Promise.allSettled([
        store.read(partition, ["a"]),
        store.increment(partition, "uses", 9),
      ]);
      t.strictSame(
        outcomes.map(({ reason }) => reason instanceof StoreUnavailable),
        [true, true],
      );
      await eventually(() => put(store, partition, { b: "1" }));
      await eventually(() => put(store, partition, { c: "1" }, { replicate: true }));
      t.equal((await ask(replica, "role"))[0], "master");
      t.strictSame(
        await store.read(partition, ["a", "uses"]),
        ["revoked", undefined],
        "and nothing was sent again",
      );
      process.kill(master.pid, "SIGKILL");
    },
  );
}
