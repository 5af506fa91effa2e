import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import fc from "fast-check";
import t from "tap";
import { readXml } from "#compiler/documents/read-xml";
import { parseGraphDocument } from "#compiler/graph/document";
import { leafPaths } from "#compiler/graph/paths";
import { renderGraph } from "#compiler/graph/render";
import { deriveSessionGraph } from "#compiler/graph/session";
import { sessionGraphSvg } from "#compiler/graph/svg";
import { chain } from "../support/graphs.js";

const items = parseGraphDocument(
  JSON.parse(readFileSync(new URL("../fixtures/graphs/tax.json", import.meta.url))),
);
const tax = deriveSessionGraph(items, "financial/tax_rebate");
const derive = (document) => deriveSessionGraph(parseGraphDocument(document), document.items[0].id);
const flatten = (element) => [element, ...element.children.flatMap(flatten)];
const elementsOf = (svg) => flatten(readXml(svg, "svg"));
const textsOf = (elements) => elements.filter(({ name }) => name === "text").map(({ text }) => text);

t.test("Each format shows the edges, and marks the public one", async (t) => {
  const paths = leafPaths(items, tax.item, 2);
  const text = renderGraph(tax, "text", paths);
  t.match(text, /financial -> gov +tax_rules \(public\)\n {2}financial -> mintoo +tax_returns\n/);
  t.match(text, /mintoo\/payment_record -> mybank\/bank_statement\n.*only the first 2/s);
  t.strictSame(JSON.parse(renderGraph(tax, "json")), tax);
  t.strictSame(JSON.parse(renderGraph(tax, "json", paths)), { ...tax, ...paths });
  t.match(renderGraph(tax, "dot"), '"financial" -> "gov" [label="tax_rules (public)", style=dashed];');
  t.match(renderGraph(tax, "mermaid"), 'n0 -.->|"tax_rules (public)"| n1\n  n0 -->|"tax_returns"| n2');
  t.match(textsOf(elementsOf(renderGraph(tax, "svg"))).join(), "tax_rules,public,tax_returns");
});

t.test("The picture needs no styles or ids, and names itself", async (t) => {
  const elements = elementsOf(sessionGraphSvg(tax, { title: "Your rebate" }));
  const valuesOf = (...names) =>
    new Set(elements.flatMap(({ attributes }) => names.flatMap((name) => attributes.get(name) ?? [])));
  t.strictSame(valuesOf("style", "id"), new Set());
  t.strictSame(valuesOf("fill", "stroke"), new Set(["currentColor", "none"]));
  t.equal(elements[0].attributes.get("role"), "img");
  t.match(elements[1], { name: "title", text: "Your rebate" });
  t.ok(Number(elements[0].attributes.get("width")) <= 360, "the paper's graph fits a phone");
});

t.test("Markup in a label stays text", async (t) => {
  const markup = '<a x="&">';
  const elements = elementsOf(
    sessionGraphSvg(tax, { appName: () => markup, itemTitle: () => markup, title: markup }),
  );
  t.strictSame(
    new Set(elements.map(({ name }) => name)),
    new Set(["svg", "title", "desc", "g", "rect", "text", "path"]),
  );
  t.strictSame(new Set(textsOf(elements)), new Set([markup, "public"]));
});

t.test("An edge's state shows in words and dashes, and in the description", async (t) => {
  const states = { mintoo: "open", mybank: "broken", utilitybills: "unknown" };
  const elements = elementsOf(sessionGraphSvg(tax, { edgeState: ({ to }) => states[to] }));
  const edges = ["open", "broken", "unknown", "public"].map((state) =>
    elements.find(({ attributes }) => attributes.get("class") === `graph-edge graph-${state}`),
  );
  t.strictSame(
    edges.map(({ children }) => children.at(-1).text),
    ["✓ connected", "✕ not connected", "? not known", "public"],
  );
  t.equal(new Set(edges.map(({ children }) => children[0].attributes.get("stroke-dasharray"))).size, 4);
  t.match(elements[2].text, "mintoo needs bank_statement from mybank (not connected).");
});

t.test("Any apps can be drawn, whatever their names and whichever way they call", async (t) => {
  const app = fc.constantFrom("a", "b", "c", "d", "constructor", "toString");
  const drafts = fc.array(fc.tuple(app, fc.array(fc.nat(), { minLength: 1, maxLength: 3 })), {
    minLength: 1,
    maxLength: 12,
  });
  const drawn = fc.property(drafts, (rows) => {
    const idOf = (n) => `${rows[n][0]}/i${n}`;
    const listed = rows.map(([, picks], n) => ({
      id: idOf(n),
      depends_on: n ? picks.map((pick) => idOf(pick % n)) : [],
    }));
    const graph = derive({ items: listed.reverse() });
    const svg = sessionGraphSvg(graph);
    assert.doesNotMatch(svg, /NaN|undefined|Infinity/);
    assert.equal(svg.split("graph-edge").length - 1, graph.edges.length);
  });
  t.doesNotThrow(() => fc.assert(drawn, { seed: 3, numRuns: 200 }));
});

t.test("A graph too large to draw is refused with another way to see it", async (t) => {
  t.match(sessionGraphSvg(derive(chain(200))), ">app199<");
  t.throws(() => sessionGraphSvg(derive(chain(201))), { name: "GraphError", message: /Print it as DOT/ });
});
