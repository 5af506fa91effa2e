import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import t from "tap";
import { Device, grantAll } from "../support/device.js";
import { until } from "../support/http.js";
import { followReadme, needsSoftware, openBrowser, startExample } from "./example.js";

const cli = fileURLToPath(import.meta.resolve("#sidecar/cli/main"));
const ALICE = { username: "alice", password: "glewlwyd-password" };

t.test("two apps at two providers", needsSoftware(["glewlwyd", "sqlite3", "chromium"]), async (t) => {
  const example = await startExample(t, "glewlwyd");
  const { APP, CONTACTS, GLEWLWYD } = example.env;
  await t.test("the walk-through prints what its README shows", (t) => followReadme(t, example));

  await t.test("mauth check finds nothing broken at glewlwyd", (t) => {
    const command = [cli, "check", "-c", `${example.env.EXAMPLE}/contacts.yaml`];
    const { status, stdout } = spawnSync(process.execPath, command, {
      env: { ...process.env, ...example.env },
    });
    t.equal(status, 0, "its exit code", { stdout: `${stdout}` });
    t.end();
  });

  const api = (device, method, path, json) => device.call(`${GLEWLWYD}/api/${path}`, { method, json });
  const count = (pattern) => example.log("glewlwyd").split(pattern).length - 1;
  const deliveries = () => count("Send backchannel_logout successfully");
  const cards = (device) => device.call(`${APP}/`);
  const cookie = (device, name) => device.jar.get(`${name}/`).value;

  /** A new device of Alice's, logged in at both apps, with her cards working. */
  async function linked(t) {
    const device = new Device("alice");
    const page = await device.connect({ url: APP });
    await api(device, "POST", "auth/", ALICE);
    await device.follow(`${new URL(page.url).searchParams.get("callback_url")}&g_continue`, {
      answer: grantAll,
    });
    t.match((await cards(device)).text, "Dear Carol Chen");
    return device;
  }

  /** What her login at the contacts answers once glewlwyd has been asked about it: 200, or 401. */
  async function afterProbe(device) {
    const grants = () => count("Access token generated");
    const me = async () => (await device.call(`${CONTACTS}/.mauth/me`)).status;
    // The first grant may be from a probe that was already on its way.
    const before = grants();
    await until(async () => (await me()) === 401 || grants() > before + 1);
    return me();
  }

  await t.test(
    "ending the OpenID session reaches both apps by back channel, for that device only",
    async (t) => {
      const [phone, laptop] = [await linked(t), await linked(t)];
      const before = deliveries();
      await api(phone, "DELETE", `oidc/session/${cookie(phone, "GLEWLWYD2_OIDC_SID")}`);
      await until(() => deliveries() > before);
      t.equal((await cards(phone)).code, "dependency_unavailable");
      t.equal((await phone.call(`${CONTACTS}/.mauth/me`)).status, 401);
      t.equal((await cards(laptop)).status, 200);

      // Glewlwyd still knows this browser, but wants an id_token_hint with prompt=none.
      await phone.login({ url: APP });
      t.match(phone.visited.join(" "), "error=invalid_request", "no silent login");
      t.equal((await cards(phone)).code, "dependency_unavailable");
    },
  );

  await t.test("logging out on glewlwyd's own page reaches nobody, not even a probe", async (t) => {
    const device = await linked(t);
    const before = deliveries();
    t.equal((await api(device, "DELETE", "auth/")).status, 200);
    t.equal((await api(device, "GET", "profile_list/")).status, 401);
    t.equal(await afterProbe(device), 200);
    t.equal(deliveries(), before);
  });

  await t.test("revoking her tokens is found by the next probe", async (t) => {
    const device = await linked(t);
    const before = deliveries();
    t.equal((await api(device, "DELETE", "oidc/token/")).status, 200);
    t.equal(await afterProbe(device), 401);
    t.equal((await cards(device)).code, "dependency_unavailable");
    t.equal(deliveries(), before);
  });

  await t.test(
    "in a browser she logs in at both, and a logout at the contacts goes on to glewlwyd",
    async (t) => {
      const page = await openBrowser(t);
      await page.goto(APP);
      await page.getByLabel("User name").fill("alice");
      await page.getByLabel("Password").fill("alice");
      await page.getByRole("button", { name: "Log in" }).click();
      await page.waitForURL(`${GLEWLWYD}/login.html**`);
      await page.locator("#username").fill("alice");
      await page.locator("#password").fill("glewlwyd-password");
      await page.getByRole("button", { name: "OK" }).click();
      await page.getByRole("button", { name: "Continue" }).click();
      await page.getByText("Dear Carol Chen").waitFor();

      const { csrf } = await (await page.request.get(`${CONTACTS}/.mauth/me`)).json();
      const logout = await page.request.post(`${CONTACTS}/.mauth/logout`, {
        form: { csrf },
        maxRedirects: 0,
      });
      await page.goto(logout.headers().location);
      await page.locator("button.btn-danger", { hasText: "Logout" }).click();
      await page.getByText("You are disconnected").waitFor();
      t.equal((await page.request.get(`${GLEWLWYD}/api/profile_list/`)).status(), 401);
      t.equal((await (await page.request.get(APP)).json()).code, "dependency_unavailable");
    },
  );

  await t.test("disabling her account stops new logins, but glewlwyd still answers the probe", async (t) => {
    const [device, admin] = [await linked(t), new Device()];
    await api(admin, "POST", "auth/", { username: "admin", password: "password" });
    const user = (await api(admin, "GET", "user/alice")).body;
    t.equal((await api(admin, "PUT", "user/alice", { ...user, enabled: false })).status, 200);
    t.equal((await api(new Device(), "POST", "auth/", ALICE)).status, 401);
    t.equal(await afterProbe(device), 200);
  });
});
