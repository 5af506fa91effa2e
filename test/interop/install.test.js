import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, existsSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import t from "tap";
import { startProvider } from "#examples/tax/provider/index";
import { allFree, portsOf } from "../support/demo.js";
import { Device } from "../support/device.js";
import { call } from "../support/http.js";
import { freePort, needs } from "../support/tools.js";

const LIMIT = 900_000;
t.setTimeout(2 * LIMIT);

// What `npm run` and tap put in the environment would point npm back at this checkout.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(npm_(package|lifecycle|config_(local_)?prefix)|NODE_OPTIONS|_?TAP)/.test(name),
  ),
);
const run = async (cwd, command, ...args) =>
  (await promisify(execFile)(command, args, { cwd, env, timeout: LIMIT })).stdout;

const root = mkdtempSync(join(tmpdir(), "mauth-install-"));
t.teardown(() => rmSync(root, { recursive: true, force: true }));

/** The checkout's files as they are now, with nothing built. Packing in place would rebuild under other tests. */
async function copyOfCheckout(name) {
  const copy = join(root, name);
  const files = await run(".", "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard");
  for (const file of files.split("\0").filter((each) => each && existsSync(each)))
    cpSync(file, join(copy, file));
  return copy;
}

async function install(name, spec) {
  const project = join(root, name);
  mkdirSync(project);
  writeFileSync(join(project, "package.json"), '{"private": true}');
  await run(project, "npm", "install", "--prefer-offline", "--no-audit", "--no-fund", spec);
  return project;
}

/** Starts the installed command, and resolves once it has printed `ready`. `stop` gives its exit status. */
async function start(t, project, args, ready, variables) {
  const child = spawn(join(project, "node_modules/.bin/mauth"), args, {
    cwd: project,
    env: { ...env, ...variables },
  });
  const exited = once(child, "exit").then(([status]) => status);
  const stop = () => {
    child.kill("SIGTERM");
    return exited;
  };
  t.teardown(stop);
  let output = "";
  await new Promise((resolve, reject) => {
    for (const stream of [child.stdout, child.stderr]) {
      stream.on("data", (chunk) => {
        output += chunk;
        if (ready.test(output)) resolve();
      });
    }
    exited.then((status) => reject(new Error(`mauth ${args[0]} exited with ${status}: ${output}`)), reject);
  });
  return { output, stop };
}

async function provesServe(t, project) {
  const url = `http://127.0.0.1:${await freePort()}`;
  const provider = await startProvider({
    port: await freePort(),
    clients: [{ id: "notes", url, secret: "s3cret" }],
  });
  const app = createServer((request, response) =>
    response.end(`hello ${request.headers["x-forwarded-user"]}`),
  );
  await once(app.listen(await freePort(), "127.0.0.1"), "listening");
  t.teardown(() => Promise.all([provider.close(), app.close().closeAllConnections()]));
  const flags = [
    "--id",
    "notes",
    "--url",
    url,
    "--issuer",
    provider.issuer,
    "--upstream",
    `http://127.0.0.1:${app.address().port}`,
  ];
  await run(project, "node_modules/.bin/mauth", "init", ...flags);
  // An empty cache, so that the installed opa and Rego library must build the module.
  const variables = { OIDC_SECRET: "s3cret", MAUTH_CACHE: join(project, "cache") };
  const { stop } = await start(t, project, ["serve", "-c", "mauth.yaml"], /"ready"/, variables);
  t.equal((await call(`${url}/`)).code, "login_required");
  const alice = new Device();
  await alice.login({ url });
  t.equal((await alice.call(`${url}/`)).text, "hello alice", "mauth serve logs her in and forwards");
  t.equal(await stop(), 0);
}

async function provesDemo(t, project) {
  let port = 9100;
  while (!(await allFree(portsOf(port)))) port += 12;
  const { output, stop } = await start(t, project, ["demo", "--port", `${port}`], /Ctrl-C/);
  const [, url] = /Open (\S+) and/.exec(output);
  const alice = new Device();
  await alice.connect({ url });
  t.equal((await alice.call(`${url}/users/alice/rebate`)).status, 200, "mauth demo works out her rebate");
  t.equal(await stop(), 0);
}

t.test(
  "installed from npm pack, it serves and runs the demo",
  { ...needs("git", "npm"), timeout: LIMIT },
  async (t) => {
    const source = await copyOfCheckout("to-pack");
    symlinkSync(resolve("node_modules"), join(source, "node_modules"));
    const tarball = join(source, (await run(source, "npm", "pack", "--silent")).trim().split("\n").at(-1));
    const project = await install("from-pack", tarball);
    t.notOk(existsSync(join(project, "node_modules/mauth-sidecar/test")), "the tests are not shipped");
    await provesServe(t, project);
    await provesDemo(t, project);
  },
);

t.test(
  "installed from a git URL, it serves and runs the demo",
  { ...needs("git", "npm"), timeout: LIMIT },
  async (t) => {
    const source = await copyOfCheckout("repository");
    const git = (...args) =>
      run(source, "git", "-c", "user.name=test", "-c", "user.email=test@example.com", ...args);
    await git("init", "--quiet");
    await git("add", "--all");
    await git("commit", "--quiet", "--no-gpg-sign", "--message", "Copy");
    const project = await install("from-git", `git+${pathToFileURL(source)}`);
    await provesServe(t, project);
    await provesDemo(t, project);
  },
);
