import { execFile } from "node:child_process";
import { generateKeyPairSync } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import t from "tap";
import { Device, grantAll } from "../support/device.js";
import { followReadme, needsSoftware, startExample } from "./example.js";

const software = needsSoftware([], {
  "python3-authlib": "/usr/lib/python3/dist-packages/authlib",
  "python3-requests": "/usr/lib/python3/dist-packages/requests",
});

t.test("a requester on Authlib", software, async (t) => {
  const example = await startExample(t, "authlib");
  const { APP, DIR, EXAMPLE } = example.env;
  await t.test("the walk-through prints what its README shows", (t) => followReadme(t, example));

  const bob = new Device("bob");
  const requester =
    (settings) =>
    (...args) =>
      new Promise((resolve) => {
        const env = { ...process.env, ...example.env, ...settings };
        execFile(`${EXAMPLE}/requester.py`, args, { env }, (_, out, error) => resolve((out + error).trim()));
      });
  const callbackFor = async (py, answer = (par) => grantAll(par, { fields: ["name"] })) =>
    (await bob.follow(await py("ask", "contacts:read"), { answer, stopAt: /:1\/callback/ })).location;
  const withSecret = { CLIENT_ID: "with-secret" };
  const withKey = { CLIENT_ID: "with-key", CLIENT_KEY: `${DIR}/client.pem` };

  const otherKey = generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey;
  writeFileSync(`${DIR}/other.pem`, otherKey.export({ type: "pkcs8", format: "pem" }));

  for (const [settings, wrong] of [
    [withSecret, { CLIENT_SECRET: "not the secret" }],
    [withKey, { CLIENT_KEY: `${DIR}/other.pem` }],
  ]) {
    await t.test(`${settings.CLIENT_ID} renews an expired token by itself, and revokes`, async (t) => {
      const py = requester(settings);
      t.equal(await py("finish", await callbackFor(py)), "contacts:read");
      const file = `${DIR}/${settings.CLIENT_ID}.json`;
      const stored = () => JSON.parse(readFileSync(file, "utf8")).token;
      const first = stored();
      writeFileSync(file, JSON.stringify({ token: { ...first, expires_at: 1 } }));
      t.equal(await py("get", "/users/me/contacts"), '[{"name": "Hana Horak"}]');
      t.not(stored().access_token, first.access_token);
      t.match(await requester({ ...settings, ...wrong })("refresh"), /^invalid_client/);

      t.equal(await py("revoke"), "revoked");
      t.strictSame(await bob.consents({ url: APP }), []);
      t.equal(await py("introspect"), "inactive");
      t.equal(await py("refresh"), "invalid_grant: consent_revoked");
    });
  }

  await t.test("it hears that he declined, and takes no answer from another issuer", async (t) => {
    const py = requester(withSecret);
    const callback = new URL(await callbackFor(py, () => ({ grants: [] })));
    t.equal(await py("finish", callback.href), "access_denied");
    callback.searchParams.set("iss", "https://other.example");
    t.equal(await py("finish", callback.href), "This is not the answer to our question.");
  });
});
