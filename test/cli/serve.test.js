import { statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { stringify } from "yaml";
import { mauth } from "../support/mauth.js";
import { appsOf, startWorld } from "../support/world.js";

const { a, folder } = await startWorld(t, appsOf({ "a/x": [] }));
const file = join(folder, "mauth.yaml");

function serve(changes, env) {
  const text = stringify({ ...a.document(), ...changes });
  writeFileSync(file, text);
  const lineOf = (word) => text.split("\n").findIndex((line) => line.includes(word)) + 1;
  return mauth(["serve", "-c", file], env).then((result) => ({ ...result, lineOf }));
}

t.test("a bad config stops start-up with the key, the line and the remedy", async (t) => {
  const { status, stderr, lineOf } = await serve({ session: { idle: "soon" }, unmaped: "deny" });
  t.equal(status, 1);
  t.match(stderr, new RegExp(`mauth.yaml:${lineOf("idle")}: session.idle: .*\\d+[smh]`));
  t.match(stderr, new RegExp(`mauth.yaml:${lineOf("unmaped")}: unmaped: .*unmapped`));
});

t.test("a cycle is named", async (t) => {
  t.match(await serve({ items: { x: { depends_on: ["y"] }, y: { depends_on: ["x"] } } }), {
    status: 1,
    stderr: /x -> .*y -> .*x/,
  });
});

t.test("what else stops start-up says why", async (t) => {
  t.match(await serve({}), { status: 1, stderr: /egress: cannot listen on 127.0.0.1:\d+/ });
  t.match(await serve({ secret: "another secret, of thirty-two characters" }), {
    status: 1,
    stderr: "`secret` does not open the keys",
  });
  t.match(await serve({}, { MAUTH_OPA: join(folder, "nothing") }), { status: 1, stderr: "MAUTH_OPA" });
});

t.test("a folder store makes its own secret, for its owner's eyes only", async (t) => {
  t.equal(statSync(join(folder, "a", "secret")).mode & 0o777, 0o600);
});
