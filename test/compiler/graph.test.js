import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import fc from "fast-check";
import t from "tap";
import { checkGraph, findCycle } from "#compiler/graph/check";
import { parseGraphDocument } from "#compiler/graph/document";
import { leafPaths } from "#compiler/graph/paths";
import { deriveSessionGraph } from "#compiler/graph/session";
import { chain, ladder } from "../support/graphs.js";

const fixtures = new URL("../fixtures/graphs/", import.meta.url);
const read = (file) => JSON.parse(readFileSync(new URL(file, fixtures), "utf8"));
const graphOf = (...items) => parseGraphDocument({ items });

const cases = readdirSync(fixtures).filter((file) => file.endsWith(".expected.json"));
assert.notEqual(cases.length, 0);
for (const file of cases) {
  t.test(`The session graph of ${file.replace(".expected.json", "")} is as expected`, async (t) => {
    const graph = parseGraphDocument(read(file.replace(".expected", "")));
    t.doesNotThrow(() => checkGraph(graph));
    t.strictSame(deriveSessionGraph(graph, read(file).item), read(file));
  });
}

t.test("A cycle is named, without the items that only lead to it", async (t) => {
  const graph = graphOf({ id: "a/in", depends_on: ["x"] }, ...read("cycle.json").items, { id: "d/apart" });
  const error = {
    name: "GraphError",
    message: /: a\/x -> b\/y -> c\/z -> a\/x\./,
    cycle: ["a/x", "b/y", "c/z", "a/x"],
  };
  t.throws(() => checkGraph(graph), error);
  t.throws(() => deriveSessionGraph(graph, "a/in"), error);
  t.throws(() => leafPaths(graph, "a/in", 1), error);
  t.equal(findCycle(graph, ["d/apart"]), undefined);
  t.strictSame(deriveSessionGraph(graph, "d/apart").edges, []);
  t.strictSame(findCycle(graphOf({ id: "a/x", depends_on: ["b/unknown", "x"] })), ["a/x", "a/x"]);
});

t.test("An unknown item, and a public item that needs a private one, are refused", async (t) => {
  const dangling = graphOf({ id: "a/x", depends_on: ["b/y"] });
  t.equal(findCycle(dangling), undefined);
  t.throws(() => checkGraph(dangling), {
    name: "GraphError",
    message: /a\/x depends on b\/y, which is not declared/,
  });
  t.throws(() => deriveSessionGraph(dangling, "a/q"), { name: "GraphError", message: /no item a\/q/ });
  const leaky = graphOf({ id: "a/x", public: true, depends_on: ["b/y"] }, { id: "b/y" });
  t.throws(() => checkGraph(leaky), { name: "GraphError", message: /a\/x is public but depends on b\/y/ });
});

t.test("A graph document fills in its short forms, and names its faults", async (t) => {
  const write = { item: "b/y", rights: ["write"], for: ["edit"] };
  t.strictSame(graphOf({ id: "a/x", depends_on: ["z", write] }).get("a/x"), {
    id: "a/x",
    public: false,
    depends_on: [{ item: "a/z", rights: ["read"] }, write],
  });
  t.throws(() => graphOf({ id: "x" }), {
    name: "DocumentError",
    message: /items\[0\].id must be written app\/item/,
  });
  t.throws(() => graphOf({ id: "a/x" }, { id: "a/x" }), /items\[1\] repeats a\/x/);
  t.throws(() => graphOf({ id: "a/x", needs: [] }), /unknown key "needs"/);
});

t.test("The tax rebate has the three paths of Figure 6, and a cap says when it cuts", async (t) => {
  const graph = parseGraphDocument(read("tax.json"));
  const { paths, capped } = leafPaths(graph, "financial/tax_rebate", 3);
  t.strictSame(
    paths.map(({ hops }) => hops.map(({ from, to, items }) => `${from}>${to}:${items}`).join(" ")),
    [
      "financial>gov:tax_rules",
      "financial>mintoo:tax_returns mintoo>mybank:bank_statement",
      "financial>mintoo:tax_returns mintoo>utilitybills:utility_bills",
    ],
  );
  t.equal(capped, false);
  t.strictSame(leafPaths(graph, "financial/tax_rebate", 2), { paths: paths.slice(0, 2), capped: true });
});

t.test("Neither depth nor an exponential number of paths stops a derivation", async (t) => {
  const deep = chain(20_000);
  t.equal(deriveSessionGraph(parseGraphDocument(deep), "app0/item").edges.length, 19_999);
  t.equal(leafPaths(parseGraphDocument(deep), "app0/item", 1).paths[0].items.length, 20_000);
  deep.items.at(-1).depends_on = ["app0/item"];
  t.equal(findCycle(parseGraphDocument(deep)).length, 20_001);
  t.throws(() => checkGraph(parseGraphDocument(deep)), /app19\/item -> \(19961 more\) -> /);

  const wide = parseGraphDocument(ladder(200));
  t.equal(deriveSessionGraph(wide, "app0/item").edges.length, 800);
  const { paths, capped } = leafPaths(wide, "app0/item", 50);
  t.strictSame([paths.length, capped], [50, true]);
});

/** Acyclic by construction: an item depends only on later ones, some of them twice. */
const acyclicItems = fc
  .array(
    fc.record({
      app: fc.constantFrom("a", "b", "c", "a-b"),
      open: fc.boolean(),
      picks: fc.array(fc.nat(), { maxLength: 4 }),
    }),
    {
      minLength: 1,
      maxLength: 10,
    },
  )
  .map((drafts) =>
    drafts.reduce((later, { app, open, picks }, n) => {
      const needed = later.length > 0 ? picks.map((pick) => later[pick % later.length]) : [];
      const item = {
        id: `${app}/i${n}`,
        public: open && needed.every((one) => one.public),
        depends_on: needed.map(({ id }) => id),
      };
      return later.toSpliced(0, 0, item);
    }, []),
  );

/** The paper's way: list every path, then map to hosts and normalise. */
function naive(items) {
  const find = (id) => items.find((item) => item.id === id);
  const unique = (values) => [...new Set(values)].sort();
  const pathsFrom = (id) => {
    const needed = unique(find(id).depends_on);
    return needed.length === 0 ? [[id]] : needed.flatMap(pathsFrom).map((path) => [id, ...path]);
  };
  const paths = pathsFrom(items[0].id);
  const steps = paths.flatMap((path) => path.slice(1).map((to, n) => [path[n], to]));
  const apps = unique(items.map(({ id }) => id.split("/")[0]));
  const edges = apps.flatMap((from) =>
    apps.flatMap((to) => {
      const ids = unique(
        steps.filter(([a, b]) => a.startsWith(`${from}/`) && b.startsWith(`${to}/`)).map(([, b]) => b),
      );
      if (from === to || ids.length === 0) return [];
      return {
        from,
        to,
        items: ids.map((id) => id.split("/")[1]),
        session: !ids.every((id) => find(id).public),
      };
    }),
  );
  const reached = unique(paths.flat()).map((id) => {
    const type = [null, "singular", "composite"][Math.min(2, unique(find(id).depends_on).length)];
    return { id, category: type ? "dependent" : "independent", type };
  });
  return { paths, session: { item: items[0].id, items: reached, edges } };
}

t.test("Any acyclic graph derives as the naive listing of its paths does", async (t) => {
  const agrees = fc.property(acyclicItems, (items) => {
    const graph = graphOf(...items);
    const { paths, session } = naive(items);
    assert.deepEqual(deriveSessionGraph(graph, session.item), session);
    const listed = leafPaths(graph, session.item, 10_000).paths.map((path) => path.items);
    assert.deepEqual(listed, paths);
  });
  t.doesNotThrow(() => fc.assert(agrees, { seed: 2, numRuns: 500 }));
});
