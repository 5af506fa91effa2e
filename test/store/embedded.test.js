import { spawn, spawnSync } from "node:child_process";
import { statSync } from "node:fs";
import { stat } from "node:fs/promises";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import * as lmdb from "lmdb";
import t from "tap";
import { StoreUnavailable } from "#sidecar/store/store";
import { eventually } from "../support/redis.js";
import { needs } from "../support/tools.js";
import { keepsTheContract, open, put } from "./contract.js";

const writer = fileURLToPath(new URL("writer.js", import.meta.url));
const folder = (t) => ({ kind: "folder", path: join(t.testdir(), "mauth.data") });

await t.test("the embedded store keeps the contract", (t) => keepsTheContract(t, folder(t)));

await t.test("only its owner can enter the folder or read the file", async (t) => {
  const location = folder(t);
  await open(t, location);
  t.equal(statSync(location.path).mode & 0o777, 0o700);
  t.equal(statSync(join(location.path, "data.mdb")).mode & 0o777, 0o600);
});

await t.test("a folder that cannot be made is named", async (t) => {
  const path = join(t.testdir({ file: "" }), "file", "store");
  const error = await open(t, { kind: "folder", path }).catch((thrown) => thrown);
  t.type(error, StoreUnavailable);
  t.match(error.message, `cannot open ${path}`);
});

await t.test("a read sees another process's commit within the same turn of the event loop", async (t) => {
  const location = folder(t);
  const store = await open(t, location);
  // Past this turn's timers, so that lmdb's own does not drop the snapshot that the list opens.
  await stat(location.path);
  const [listed, early] = [store.list("alice", ""), store.read("alice", ["a"])];
  spawnSync(process.execPath, [writer, location.path, "once"]);
  const [before, , late] = await Promise.all([listed, early, store.read("alice", ["a"])]);
  t.strictSame([before.size, late], [0, ["from outside"]]);
});

await t.test(
  "after kill -9 of a writer, each acknowledged commit is there, whole, and others can write",
  async (t) => {
    const location = folder(t);
    const store = await open(t, location);
    for (const killAt of [3, 10, 25]) {
      const child = spawn(process.execPath, [writer, location.path, "forever"], {
        stdio: ["ignore", "pipe", "inherit"],
      });
      let acknowledged = 0;
      for await (const line of createInterface(child.stdout)) {
        acknowledged = Number(line);
        if (acknowledged === killAt) child.kill("SIGKILL");
      }
      const [a, b] = await store.read("alice", ["a", "b"]);
      t.ok(acknowledged >= killAt && Number(a) >= acknowledged, `${a} covers ${acknowledged}`);
      t.equal(a, b);
      t.equal(await put(store, "alice", { a: undefined, b: undefined }), true);
    }
  },
);

await t.test(
  "when the file cannot grow, writes are unavailable and the process lives on",
  needs("sh"),
  async (t) => {
    const limited = [
      "-c",
      'ulimit -f 2000; exec "$@"',
      "sh",
      process.execPath,
      writer,
      folder(t).path,
      "fill",
    ];
    const { status, stdout } = spawnSync("sh", limited, { encoding: "utf8", timeout: 30_000 });
    t.equal(status, 0);
    const { failures, read, after } = JSON.parse(stdout.trim().split("\n").at(-1));
    t.equal(failures.filter((message) => message.startsWith("The store is unavailable")).length, 9);
    t.strictSame({ read, after }, { read: ["before"], after: true });
  },
);

await t.test("what has expired leaves the file, and what was renewed stays", async (t) => {
  const location = folder(t);
  const first = await open(t, location);
  const writes = Array.from({ length: 1200 }, (_, at) => ({ name: `n${at}`, value: "1", ttl: 20 }));
  await first.commit("alice", { writes });
  await first.append("alice", ["1", "2"], { cap: 5, ttl: 20 });
  await put(first, "alice", { n7: "renewed" });
  await sleep(40);
  await open(t, location);
  const raw = lmdb.open(location.path, { encoding: "string", noSubdir: false, overlappingSync: false });
  t.teardown(() => raw.close());
  await eventually(() => raw.getKeysCount() === 1);
  t.strictSame([...raw.getRange()], [{ key: "v/app/alice/n7", value: ":renewed" }]);
});
