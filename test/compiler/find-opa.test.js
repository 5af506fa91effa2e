import { createHash } from "node:crypto";
import { once } from "node:events";
import {
  chmodSync,
  chownSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  realpathSync,
  statSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { createServer } from "node:http";
import { delimiter, dirname, join, relative } from "node:path";
import t from "tap";
import { cacheFolder } from "#compiler/opa/cache";
import { findOpa, searchOpa } from "#compiler/opa/find";

const script = (version) => `#!/bin/sh\necho "Version: ${version}"\n`;
const sha256 = (content) => createHash("sha256").update(content).digest("hex");

/** A machine with an empty cache, on which stand-ins for opa can be installed. */
function machine(t) {
  const root = realpathSync(t.testdir({ cache: {} }));
  const install = (folder, version) => {
    mkdirSync(join(root, folder), { recursive: true });
    writeFileSync(join(root, folder, "opa"), script(version), { mode: 0o755 });
    return join(root, folder, "opa");
  };
  return { root, cache: join(root, "cache"), install };
}

/** A release on loopback, which redirects as the real one does. */
async function release(t) {
  const served = { status: 200, body: script("0.70.0"), downloads: 0 };
  const server = createServer((request, response) => {
    if (request.url === "/opa") return response.writeHead(302, { location: "/file" }).end();
    served.downloads++;
    response.writeHead(served.status).end(served.body);
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  t.teardown(() => server.close().closeAllConnections());
  return {
    served,
    asset: { url: `http://127.0.0.1:${server.address().port}/opa`, sha256: sha256(served.body) },
  };
}

t.test("MAUTH_OPA comes first, then the package, then PATH, and the download last", async (t) => {
  const { cache, install } = machine(t);
  const { served, asset } = await release(t);
  const [chosen, bundled, installed] = [
    install("chosen", "1.4.2"),
    install("npm", "0.70.0"),
    install("bin", "0.59.0"),
  ];
  const packaged = { path: bundled, sha256: asset.sha256 };
  const path = ["/nowhere", dirname(installed)].join(delimiter);
  t.strictSame(await searchOpa({ chosen, packaged, path, asset, cache }), { path: chosen, version: "1.4.2" });
  t.equal((await searchOpa({ chosen: "opa", packaged, path, asset, cache })).path, installed);
  t.strictSame(await searchOpa({ packaged, path, asset, cache }), { path: bundled, version: "0.70.0" });
  t.strictSame(await searchOpa({ path, asset, cache }), { path: installed, version: "0.59.0" });
  t.equal(served.downloads, 0);
});

t.test("The package's check is remembered, until the file changes in any way", async (t) => {
  const { cache, install } = machine(t);
  const packaged = { path: install("npm", "0.70.0"), sha256: sha256(script("0.70.0")) };
  utimesSync(packaged.path, 1000, 1000);
  await searchOpa({ packaged, cache });
  const note = join(cache, readdirSync(cache)[0]);
  const written = statSync(note).ino;
  await searchOpa({ packaged, cache });
  t.equal(statSync(note).ino, written, "it is not checked and noted again");

  // File times move in ticks of a few milliseconds.
  await new Promise((resolve) => setTimeout(resolve, 20));
  install("npm", "0.70.1");
  utimesSync(packaged.path, 1000, 1000);
  await t.rejects(searchOpa({ packaged, cache }), { name: "OpaError", message: /SHA-256 differs/ });
});

t.test("The download happens once, and again if the file is damaged", async (t) => {
  const { cache } = machine(t);
  const { served, asset } = await release(t);
  const { path } = await searchOpa({ asset, cache });
  t.equal(statSync(path).mode & 0o777, 0o700);
  await searchOpa({ asset, cache });
  t.equal(served.downloads, 1);
  writeFileSync(path, "damaged");
  await searchOpa({ asset, cache });
  t.equal(readFileSync(path, "utf8"), served.body);
});

t.test("A download that fails or differs leaves nothing, and says what to install", async (t) => {
  const { cache } = machine(t);
  const { served, asset } = await release(t);
  served.body = script("0.70.1");
  await t.rejects(searchOpa({ asset, cache }), {
    name: "OpaError",
    message: /SHA-256 is not.*Install OPA.*MAUTH_OPA/,
  });
  served.status = 404;
  await t.rejects(searchOpa({ asset, cache }), /answered 404/);
  t.strictSame(readdirSync(cache), []);
});

t.test("An opa that is too old, or in a relative folder of PATH, is passed over", async (t) => {
  const { cache, install } = machine(t);
  await t.rejects(searchOpa({ path: dirname(install("old", "0.58.0")), cache }), /it is OPA 0.58.0/);
  await t.rejects(
    searchOpa({ path: relative(".", dirname(install("new", "1.0.0"))), cache }),
    /none on PATH/,
  );
});

t.test("A wrong MAUTH_OPA is an error, and only success is remembered", async (t) => {
  const { root, cache, install } = machine(t);
  Object.assign(process.env, { MAUTH_CACHE: cache, MAUTH_OPA: join(root, "later", "opa") });
  await t.rejects(findOpa(), { name: "OpaError", message: /MAUTH_OPA names .*not an executable file/ });
  install("later", "1.0.0");
  const opa = await findOpa();
  t.equal(opa.version, "1.0.0");
  t.equal(await findOpa(), opa);
});

t.test("The cache is MAUTH_CACHE, else under XDG_CACHE_HOME, else under the home folder", async (t) => {
  const { root } = machine(t);
  for (const [MAUTH_CACHE, XDG_CACHE_HOME, folder] of [
    [join(root, "own"), join(root, "xdg"), "own"],
    ["", join(root, "xdg"), "xdg/mauth"],
    ["", "relative", ".cache/mauth"],
  ]) {
    Object.assign(process.env, { MAUTH_CACHE, XDG_CACHE_HOME, HOME: root });
    t.equal(cacheFolder(), join(root, folder));
    t.equal(statSync(cacheFolder()).mode & 0o777, 0o700);
  }
});

t.test(
  "A cache that others could write, or that cannot be made, gives way to one private folder",
  async (t) => {
    const { root, cache, install } = machine(t);
    chmodSync(cache, 0o777);
    process.env.MAUTH_CACHE = cache;
    const fallback = cacheFolder();
    t.not(fallback, cache);
    t.equal(statSync(fallback).mode & 0o777, 0o700);
    process.env.MAUTH_CACHE = join(install("bin", "1.0.0"), "below-a-file");
    t.equal(cacheFolder(), fallback);

    await t.test(
      "as does another user's",
      { skip: process.getuid() !== 0 && "only root can give a folder away" },
      async (t) => {
        process.env.MAUTH_CACHE = join(root, "theirs");
        chownSync(cacheFolder(), 12345, 12345);
        t.equal(cacheFolder(), fallback);
      },
    );
  },
);
