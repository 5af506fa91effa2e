import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import t from "tap";
import { authorize, Device, delegate, grantAll } from "../support/device.js";
import { startFleet } from "../support/fleet.js";
import { call } from "../support/http.js";
import { needs } from "../support/tools.js";
import { appsOf, refuses } from "../support/world.js";

const run = (program, ...args) => spawnSync(program, args).status === 0;

/** A folder that can be made full: a small file system where one may be mounted, else under a file-size limit. */
function smallDisk(t) {
  const folder = mkdtempSync(join(tmpdir(), "mauth-disk-"));
  const mounted = run("mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", folder);
  t.teardown(() => {
    if (mounted) run("umount", "--lazy", folder);
    rmSync(folder, { recursive: true, force: true });
  });
  const [store, filler] = [join(folder, "store"), join(folder, "filler")];
  const limit = ({ child }, size) => t.ok(run("prlimit", `--pid=${child.pid}`, `--fsize=${size}:`));
  return {
    store,
    fill(replica) {
      if (mounted) t.throws(() => writeFileSync(filler, Buffer.alloc(5 << 20)), { code: "ENOSPC" });
      else limit(replica, statSync(join(store, "data.mdb")).size);
    },
    free: (replica) => (mounted ? rmSync(filler) : limit(replica, "unlimited")),
  };
}

await t.test("a full disk under the embedded store", needs("prlimit"), async (t) => {
  const disk = smallDisk(t);
  const apps = appsOf({ "a/x": [] });
  Object.assign(apps.a, { replicas: 1, store: disk.store });
  apps.a.items.x.records = { id: "id" };
  const { a } = await startFleet(t, apps);
  const [replica] = a.replicas;
  const [alice, bob] = [new Device("alice"), new Device("bob")];
  const { access_token: token } = await delegate(alice, a, "x:read");
  const read = () => call(`${a.url}/users/me/x`, { token });
  const question = (await authorize(bob, a, { scope: "x:read", answer: () => undefined })).response;
  // Too large for the pages that the store has free.
  const ids = Array.from({ length: 5000 }, (_, at) => `${at}`.padStart(100, "0"));
  const answer = () => bob.send(question.url, { json: grantAll(question.body, { records: { ids } }) });

  disk.fill(replica);
  await refuses(t, a, answer, 503, "store_unavailable", "a consent that cannot be stored is refused");
  t.same(await bob.consents(a), []);
  t.same([(await alice.read(a, "x")).status, (await read()).status], [200, 200], "reads go on");

  // Login attempts use up the pages that are left.
  let attempt;
  for (let count = 0; count < 2000 && attempt?.status !== 503; count++)
    attempt = await call(`${a.url}/.mauth/login`);
  t.equal(attempt.code, "store_unavailable");
  const revocation = await alice.revoke(a, "tool");
  t.equal(
    (await read()).status,
    revocation.status === 503 ? 200 : 403,
    "a revocation is made, or said not to be",
  );

  disk.free(replica);
  t.equal((await answer()).status, 303, "with room again, the same answer is taken, with no restart");
  await replica.kill();
  await replica.start();
  t.equal((await bob.consents(a)).length, 1);
  t.equal((await alice.read(a, "x")).status, 200);
});
