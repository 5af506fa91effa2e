import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { loadPolicy } from "@open-policy-agent/opa-wasm";
import t from "tap";
import { buildWasm, cachedWasm, hashOf } from "#compiler/opa/build";
import { defaultSearch, searchOpa } from "#compiler/opa/find";

const root = t.testdir({ cache: {}, tmp: {} });
const [cache, tmp, log, hang] = ["cache", "tmp", "log", "hang"].map((name) => join(root, name));
Object.assign(process.env, { MAUTH_CACHE: cache, TMPDIR: tmp });

// The real opa, never downloaded, behind a script that logs "+" and "-" around each build.
const opa = await searchOpa({ ...defaultSearch(), asset: undefined });
process.env.MAUTH_OPA = join(root, "opa");
writeFileSync(
  process.env.MAUTH_OPA,
  `#!/bin/sh
[ "$1" = build ] || exec "${opa.path}" "$@"
[ -e "${hang}" ] && exec sleep 30
printf + >> "${log}"; "${opa.path}" "$@"; status=$?; printf - >> "${log}"; exit $status
`,
  { mode: 0o755 },
);
t.beforeEach(() => writeFileSync(log, ""));
const builds = () => readFileSync(log, "utf8");

const policy = (limit) => ({
  files: {
    "main.rego": "package main\nimport rego.v1\nallow := input.n < data.lib.limit\n",
    "lib/my limits.rego": `package lib\nimport rego.v1\nlimit := ${limit}\n`,
  },
  entrypoints: ["main/allow", "lib/limit"],
});
const limitOf = async (wasm) => (await loadPolicy(wasm)).evaluate({}, "lib/limit")[0].result;

t.test("Rego becomes WASM that decides, and the build leaves nothing behind", async (t) => {
  const loaded = await loadPolicy(await buildWasm(policy(5)));
  t.strictSame(
    [4, 5].map((n) => loaded.evaluate({ n }, "main/allow")[0].result),
    [true, false],
  );
  t.strictSame(readdirSync(tmp), []);
});

t.test("A fault names its file and line, with no temporary path", async (t) => {
  const error = await buildWasm(policy("missing")).catch((thrown) => thrown);
  t.match(error, { name: "OpaError", message: / lib\/my limits.rego:3: rego_unsafe_var_error/ });
  t.notMatch(error.message, "mauth-build");
  t.strictSame(readdirSync(tmp), []);
});

t.test("A file cannot be written outside the build", async (t) => {
  for (const path of ["../out.rego", join(root, "out.rego"), "a\\b.rego"]) {
    await t.rejects(buildWasm({ files: { [path]: "" }, entrypoints: ["a/b"] }), /plain relative path/);
  }
});

t.test("A build that hangs is ended, and a failed one is tried again", async (t) => {
  writeFileSync(hang, "");
  await t.rejects(buildWasm(policy(1), { timeoutMs: 100 }), { name: "OpaError", message: /did not finish/ });
  rmSync(hang);
  t.strictSame(readdirSync(tmp), []);
  await t.rejects(cachedWasm(policy("{")), /rego_parse_error/);
  await t.rejects(cachedWasm(policy("{")), /rego_parse_error/);
  t.equal(builds(), "+-+-");
});

t.test("At most two builds run at once", async (t) => {
  const limits = [1, 2, 3, 4, 5];
  t.strictSame(await Promise.all(limits.map((limit) => buildWasm(policy(limit)).then(limitOf))), limits);
  let running = 0;
  t.ok(Math.max(...[...builds()].map((mark) => (mark === "+" ? ++running : --running))) <= 2);
  t.equal(builds().length, 10);
});

t.test("A module is built once, and another process reads it with no opa", async (t) => {
  t.strictSame(
    await Promise.all([7, 7, 7].map((limit) => cachedWasm(policy(limit)).then(limitOf))),
    [7, 7, 7],
  );
  const { length } = await cachedWasm(policy(7));
  t.equal(builds(), "+-");
  const program = `import { cachedWasm } from "#compiler/opa/build";
    process.stdout.write(String((await cachedWasm(${JSON.stringify(policy(7))})).length));`;
  const env = { MAUTH_CACHE: cache, MAUTH_OPA: join(root, "absent") };
  const options = { env, cwd: import.meta.dirname, encoding: "utf8" };
  t.equal(execFileSync(process.execPath, ["--input-type=module", "-e", program], options), String(length));
});

t.test("A cache file that is cut short, altered or another module's is rebuilt", async (t) => {
  const fileOf = (limit) => join(cache, `${hashOf(policy(limit))}.module`);
  await Promise.all([cachedWasm(policy(8)), cachedWasm(policy(9))]);
  const good = readFileSync(fileOf(8));
  for (const bad of ["", good.subarray(0, 5000), good.with(-1, good.at(-1) ^ 1), readFileSync(fileOf(9))]) {
    writeFileSync(fileOf(8), bad);
    writeFileSync(log, "");
    t.equal(await limitOf(await cachedWasm(policy(8))), 8);
    await cachedWasm(policy(8));
    t.equal(builds(), "+-");
  }
});

t.test("A module's name follows its content, whatever the order of its files", async (t) => {
  const { files, entrypoints } = policy(1);
  t.equal(
    hashOf({ files: Object.fromEntries(Object.entries(files).reverse()), entrypoints }),
    hashOf(policy(1)),
  );
  t.not(hashOf(policy(2)), hashOf(policy(1)));
  t.not(hashOf({ files, entrypoints: ["main/allow"] }), hashOf(policy(1)));
});
