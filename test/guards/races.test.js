import t from "tap";
import { asClient, authorize, Device } from "../support/device.js";
import { call } from "../support/http.js";
import { appsOf, refuses, startWorld } from "../support/world.js";
import { holdStore, writing } from "./support.js";

t.test("a replayed code closes its edge, even one that was still being opened", async (t) => {
  const { a } = await startWorld(t, appsOf({ "a/x": [] }));
  const { redeem } = await authorize(new Device(), a, { scope: "x:read" });
  const hold = holdStore(a, "commit", writing("code"));
  const first = asClient(a, "token", redeem);
  await hold.reached;
  t.equal((await asClient(a, "token", redeem)).body.error, "invalid_grant");
  hold.go();
  const token = (await first).body.access_token;
  await refuses(t, a, () => call(`${a.url}/users/me/x`, { token }), 401, "session_ended");
});
