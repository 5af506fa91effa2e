import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { mauth } from "../support/mauth.js";
import { appsOf, startWorld } from "../support/world.js";

const CASES = "test/fixtures/graphs";
const expectedOf = (name) => JSON.parse(readFileSync(`${CASES}/${name}.expected.json`, "utf8"));

t.test("each graph document prints its expected session graph", async (t) => {
  const names = readdirSync(CASES).flatMap((file) => /^(.*)\.expected\.json$/.exec(file)?.[1] ?? []);
  t.equal(names.length, 8);
  for (const name of names) {
    const { stdout } = await mauth([
      "graph",
      `${CASES}/${name}.json`,
      "--item",
      expectedOf(name).item,
      "--format",
      "json",
    ]);
    t.same(JSON.parse(stdout), expectedOf(name), name);
  }
});

t.test("the demo's configs are the paper's graph, and need no secrets to say so", async (t) => {
  const configs = ["financial", "gov", "mintoo", "mybank", "utilitybills"].map(
    (app) => `examples/tax/${app}.yaml`,
  );
  t.same(JSON.parse((await mauth(["graph", ...configs, "--format", "json"])).stdout), expectedOf("tax"));
  t.match(
    (await mauth(["graph", ...configs])).stdout,
    "mintoo/payment_record -> utilitybills/utility_bills\n",
    "text lists the per-leaf paths",
  );
  for (const [format, start] of Object.entries({ dot: /^digraph/, mermaid: /^flowchart/, svg: /^<svg/ })) {
    t.match((await mauth(["graph", `${CASES}/tax.json`, "--format", format])).stdout, start);
  }
});

t.test("one config learns the rest from its peers, and warns of what it cannot learn", async (t) => {
  const { a, b, folder } = await startWorld(t, appsOf({ "a/x": ["b/y"], "b/y": ["c/z"], "c/z": [] }));
  const file = join(folder, "a.json");
  writeFileSync(file, JSON.stringify(a.document()));
  const edges = async () => {
    const { stdout, stderr } = await mauth(["graph", file, "--item", "x", "--format", "json"]);
    return [JSON.parse(stdout).edges.map(({ from, to }) => from + to), stderr];
  };
  t.same(await edges(), [["ab", "bc"], ""]);
  await b.stop();
  const [known, warning] = await edges();
  t.same(known, ["ab"]);
  t.match(warning, "nothing is known of b/y");
});

t.test("a cycle is named, and other mistakes say what to do", async (t) => {
  t.match(await mauth(["graph", `${CASES}/cycle.json`, "--item", "a/x"]), {
    status: 1,
    stderr: "a/x -> b/y -> c/z -> a/x",
  });
  t.match(await mauth(["graph", `${CASES}/parallel-edges.json`]), {
    status: 1,
    stderr: "--item: a/report, c/unrelated",
  });
  t.match(await mauth(["graph", `${CASES}/tax.json`, "--item", "a/b"]), { status: 1, stderr: "a/b" });
  t.match(await mauth(["graph", "no-such.json"]), { status: 1, stderr: "no-such.json" });
  t.match(await mauth(["graph", `${CASES}/tax.json`, "--format", "png"]), { status: 2, stderr: "mermaid" });
});
