import t from "tap";
import { objectionTo } from "#sidecar/login/allow";
import { Device, delegate, PAGE } from "../support/device.js";
import { call } from "../support/http.js";
import { refuses } from "../support/world.js";
import { startApp } from "./support.js";

t.test("an account must pass the rule on addresses and the rule on groups", async (t) => {
  const passes = (rule, claims) => objectionTo({ groups_claim: "groups", ...rule }, claims) === undefined;
  const addresses = { emails: ["kim@guest.example"], email_domains: ["example.com", "*.example.org"] };
  for (const [email, expected] of Object.entries({
    "a@example.com": true,
    "A@EXAMPLE.com": true,
    "Kim@guest.example": true,
    "a@mail.example.org": true,
    "\u212Aim@guest.example": false,
    "other@guest.example": false,
    "a@example.org": false,
    "a@badexample.org": false,
    "a@mail.example.com": false,
    "a@example.com.other.example": false,
    "a@example.com@other.example": false,
    "example.com": false,
  })) {
    t.equal(passes(addresses, { email, email_verified: true }), expected, email);
  }
  for (const email_verified of [true, "true", false, "false", undefined]) {
    const expected = String(email_verified) === "true";
    t.equal(passes(addresses, { email: "a@example.com", email_verified }), expected, `${email_verified}`);
  }
  for (const [groups_claim, claims, expected] of [
    ["groups", { groups: ["other", "staff"] }, true],
    ["groups", { groups: "staff" }, true],
    ["groups", { groups: "no-staff" }, false],
    ["groups", {}, false],
    ["realm_access.roles", { realm_access: { roles: ["staff"] } }, true],
    ["realm_access.roles", { realm_access: null, groups: ["staff"] }, false],
    ["https://id.example/groups", { "https://id.example/groups": ["staff"] }, true],
  ]) {
    t.equal(passes({ groups: ["staff"], groups_claim }, claims), expected, JSON.stringify(claims));
  }
  t.notOk(passes({ ...addresses, groups: ["staff"] }, { email: "a@example.com", email_verified: true }));
  t.notOk(passes({ ...addresses, groups: ["staff"] }, { groups: ["staff"] }));
});

t.test("a new rule ends the logins that it would not let in, and says why at the next", async (t) => {
  const { app, alice } = await startApp(t, { items: { notes: { rights: { read: ["GET /notes"] } } } });
  const notes = `${app.url}/notes`;
  const bob = new Device("bob");
  const token = (await delegate(bob, app, "notes:read")).access_token;
  t.equal((await bob.call(notes)).status, 200);

  await app.start({ oidc: { allow: { email_domains: ["Example.com"], groups: ["staff"] } } });
  t.equal((await alice.call(notes)).status, 200);
  await refuses(t, app, () => bob.call(notes), 401, "login_required");
  await refuses(t, app, () => bob.call(`${app.url}/.mauth/me`), 401, "login_required");
  await refuses(t, app, () => call(notes, { token }), 401, "session_ended");

  const page = await bob.follow(notes, { headers: PAGE });
  t.match(page, {
    status: 403,
    text: /none of the groups/,
    headers: { "x-mauth-refusal": "login_not_allowed" },
  });
  await t.rejects(delegate(bob, app, "notes:read"), /access_denied/, "nor does a requester get him in");
  bob.user = "alice";
  t.equal((await bob.login(app)).body.user, "alice", "that browser can go on with another account");
});
