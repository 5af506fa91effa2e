import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import t from "tap";
import { followReadme, needsSoftware, openBrowser, startExample } from "./example.js";

const software = needsSoftware(["php", "chromium"], { dokuwiki: "/usr/share/dokuwiki/doku.php" });

t.test("DokuWiki behind a sidecar", software, async (t) => {
  const example = await startExample(t, "dokuwiki");
  const { APP, UPSTREAM, DIR } = example.env;
  await t.test("the walk-through prints what its README shows", (t) => followReadme(t, example));

  const page = await openBrowser(t);
  const [failures, urls] = [[], []];
  page.on("response", (response) => {
    urls.push(response.url());
    if (response.status() >= 400 && !response.url().endsWith("/favicon.ico"))
      failures.push(`${response.status()} ${response.url()}`);
  });
  page.on("pageerror", (error) => failures.push(error.message));
  const content = () => page.locator("#dokuwiki__content").innerText();

  await t.test("a deep link survives the login, and she browses on from it", async (t) => {
    await page.goto(`${APP}/doku.php?id=start&do=show`);
    await page.getByLabel("User name").fill("alice");
    await page.getByLabel("Password").fill("alice");
    await page.getByRole("button", { name: "Log in" }).click();
    await page.waitForURL(`${APP}/doku.php?id=start&do=show`);
    t.match(await content(), "Welcome");
    await page.getByRole("link", { name: "handbook" }).click();
    await page.waitForURL(/id=handbook/);
    t.match(await content(), "This topic does not exist yet");
  });

  await t.test("the wiki's own login sets its own cookies", async (t) => {
    await page.locator("#dokuwiki__usertools").getByRole("link", { name: "Log In" }).click();
    await page.locator('[name="u"]').fill("alice");
    await page.locator('[name="p"]').fill("wiki-password");
    await page.getByRole("button", { name: "Log In" }).click();
    await page.waitForURL(`${APP}/doku.php?id=handbook`);
    t.match(await page.locator("#dokuwiki__usertools").innerText(), "Alice Archer");
    const names = (await page.context().cookies(APP)).map(({ name }) => name).join(" ");
    for (const name of [/\bDokuWiki\b/, /\bDW[0-9a-f]{32}\b/, /\bmauth_wiki\b/]) t.match(names, name);
  });

  await t.test("she uploads a picture with the media manager", async (t) => {
    // Bytes after a picture's end are ignored, and make the upload large.
    const logo = readFileSync("/usr/share/dokuwiki/lib/tpl/dokuwiki/images/logo.png");
    const buffer = Buffer.concat([logo, randomBytes(3_000_000)]);
    await page.goto(`${APP}/doku.php?id=handbook&do=media&tab_files=upload`);
    await page
      .locator('.qq-uploader input[type="file"]')
      .setInputFiles({ name: "plan.png", mimeType: "image/png", buffer });
    await page.locator("#mediamanager__upload_button").click();
    await page.locator(".qq-upload-success").waitFor();
    t.ok(readFileSync(`${DIR}/data/media/plan.png`).equals(buffer), "the wiki stored every byte");
  });

  await t.test("she edits a page, and is redirected to it", async (t) => {
    await page.goto(`${APP}/doku.php?id=handbook&do=edit`);
    const text = "====== Handbook ======\nCafé & 100% <tea> {{plan.png}}";
    await page.locator("#wiki__text").fill(text);
    await page.getByRole("button", { name: "Save" }).click();
    await page.waitForURL(`${APP}/doku.php?id=handbook`);
    t.match(await content(), "Café & 100% <tea>");
    t.ok(await page.locator("img.media").evaluate((image) => image.decode().then(() => image.naturalWidth)));
    t.equal(readFileSync(`${DIR}/data/pages/handbook.txt`, "utf8"), text);
    t.match(readFileSync(`${DIR}/data/meta/handbook.changes`, "utf8"), /\thandbook\talice\t/);
  });

  await t.test("logging out of the wiki leaves her login at the sidecar", async (t) => {
    await page.locator("#dokuwiki__usertools").getByRole("link", { name: "Log Out" }).click();
    await page.locator('[name="u"]').waitFor();
    await page.goto(`${APP}/doku.php?id=handbook`);
    t.match(await content(), "Café");
    t.notMatch(await page.locator("#dokuwiki__usertools").innerText(), "Alice Archer");
  });

  await t.test("no request failed, and none went around the sidecar", async (t) => {
    t.strictSame(failures, []);
    t.match(urls.join(" "), `${APP}/lib/exe/css.php`);
    t.notMatch(urls.join(" "), UPSTREAM);
  });
});
