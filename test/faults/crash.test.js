import t from "tap";
import { Device, delegate } from "../support/device.js";
import { startFleet } from "../support/fleet.js";
import { call } from "../support/http.js";
import { appsOf, onBothStores } from "../support/world.js";

const USERS = ["ann", "ben", "cat", "dan", "eve", "fay"];

onBothStores(t, async (t, store) => {
  const apps = appsOf({ "a/x": [] });
  apps.a.replicas = 1;
  const accounts = Object.fromEntries(USERS.map((user) => [user, {}]));
  const { a } = await startFleet(t, apps, { store, provider: { accounts } });
  const [replica] = a.replicas;
  const people = USERS.map((user) => ({ device: new Device(user), asked: 0, acknowledged: 0, revoked: [] }));
  for (const { device } of people) await device.login(a);
  let changes = 0;

  // Her changes are numbered. An odd one is a consent with its number as max_uses, and an even one revokes.
  async function change(person) {
    const { device } = person;
    const number = ++person.asked;
    if (number % 2 === 1) {
      person.tokens = await delegate(device, a, "x:read", { max_uses: number });
      if (!person.tokens.access_token) throw new Error("no token");
    } else {
      const { status } = await device.revoke(a, "tool");
      if (status >= 300) throw new Error(`the revocation answered ${status}`);
      if (person.tokens?.access_token) person.revoked.push(person.tokens);
    }
    person.acknowledged = number;
    changes++;
  }
  const stateAfter = (number) => (number % 2 === 1 ? number : undefined);

  for (const killAfter of [7, 16, 29]) {
    changes = 0;
    // Half of them stop at the first acknowledgement past the mark, so that their state is not in doubt.
    const writing = people.map(async (person, at) => {
      do await change(person);
      while (at % 2 === 1 || changes < killAfter);
      replica.kill();
    });
    await Promise.allSettled(writing);
    t.equal(await replica.ended, "SIGKILL");
    await replica.start();

    for (const person of people) {
      const { device, asked, acknowledged } = person;
      const found = (await device.consents(a))[0]?.grants[0].max_uses;
      const allowed = [stateAfter(acknowledged), stateAfter(asked)];
      t.ok(allowed.includes(found), `${device.user} has change ${acknowledged}, or the one in doubt`, {
        found,
      });
      person.asked = person.acknowledged = found === stateAfter(asked) ? asked : acknowledged;
    }
    const revoked = people.flatMap((person) => person.revoked);
    const answers = await Promise.all(
      revoked.map(({ access_token }) => call(`${a.url}/users/me/x`, { token: access_token })),
    );
    t.same(
      answers.map(({ code }) => code),
      revoked.map(() => "consent_revoked"),
    );
  }
  t.ok(people.some(({ revoked }) => revoked.length > 0));
  t.equal(a.seen.length, 0);
});
