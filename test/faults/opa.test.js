import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { findOpa } from "#compiler/opa/find";
import { authorize, Device, delegate, grantAll } from "../support/device.js";
import { startFleet } from "../support/fleet.js";
import { call } from "../support/http.js";
import { needs } from "../support/tools.js";
import { appsOf, refuses } from "../support/world.js";

await t.test("two replicas, one with a bad opa", needs("redis-server", "sh"), async (t) => {
  const folder = t.testdir();
  const [opa, real] = [join(folder, "opa"), (await findOpa()).path];
  /** Puts an opa in place that runs `build` for a build. */
  const install = (build = ":") =>
    writeFileSync(opa, `#!/bin/sh\nif [ "$1" = build ]; then ${build}; fi\nexec "${real}" "$@"\n`, {
      mode: 0o755,
    });
  const FAILS = "echo out of memory >&2; exit 2";
  const apps = appsOf({ "a/x": [] });
  apps.a.replicas = [{}, { stopped: true, env: { MAUTH_OPA: opa, MAUTH_CACHE: join(folder, "cache") } }];
  const { a } = await startFleet(t, apps, { store: "redis" });
  const [sound, faulty] = a.replicas;
  const only = (replica) => {
    for (const other of a.replicas) other.inRotation = other === replica;
  };

  await t.test("it does not start, and says why", async (t) => {
    faulty.spawn();
    t.equal(await faulty.ended, 1);
    t.match(faulty.stderr, /MAUTH_OPA names .* not an executable file/);
    install(FAILS);
    faulty.spawn();
    t.equal(await faulty.ended, 1);
    t.match(faulty.stderr, /opa build failed: out of memory/);
  });

  await t.test("once it runs, only what needs a new module is refused, until opa is back", async (t) => {
    install();
    await faulty.start();
    const [alice, bob] = [new Device("alice"), new Device("bob")];
    only(sound);
    const { access_token: token } = await delegate(alice, a, "x:read", { max_uses: 1 });
    only(faulty);
    const read = () => call(`${a.url}/users/me/x`, { token });
    const question = (await authorize(bob, a, { scope: "x:read", answer: () => undefined })).response;
    const answer = () => bob.send(question.url, { json: grantAll(question.body) });

    const faults = {
      "is gone": () => rmSync(opa),
      fails: () => install(FAILS),
      crashes: () => install("kill -9 $$"),
      "writes nonsense": () =>
        install(
          'for arg; do case $arg in --output=*) echo nonsense > "$(echo $arg | cut -d= -f2)";; esac; done; exit 0',
        ),
    };
    for (const [name, cause] of Object.entries(faults)) {
      cause();
      await refuses(t, a, read, 503, "policy_unavailable", `a request, while opa ${name}`);
      await refuses(t, a, answer, 503, "policy_unavailable", `a consent, while opa ${name}`);
      t.equal((await alice.read(a, "x")).status, 200, "her own requests go on");
    }
    t.same(await bob.consents(a), []);

    install();
    t.equal((await read()).status, 200, "the refusals took no use");
    t.equal((await answer()).status, 303, "and the question stayed open");
  });
});
