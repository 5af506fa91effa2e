// The tree of numbers, against the tree of objects that parse5 builds by itself.
import { deepStrictEqual } from "node:assert";
import { compile } from "css-select";
import fc from "fast-check";
import { parse } from "parse5";
import t from "tap";
import { Handles } from "#sidecar/narrowing/html-handles";
import { PageParser, UNRENDERED } from "#sidecar/narrowing/html-parser";
import { Query, StepCounter } from "#sidecar/narrowing/html-query";

const TAGS =
  `html head body title p div b i a nobr font table caption colgroup col tbody tr td th select option form input
  li ul button template svg foreignObject math annotation-xml mi script style pre textarea br frameset h1 x-y`.split(
    /\s+/,
  );
const ATTRIBUTES = [
  "",
  "",
  " id=1",
  ' id=2 class="a é"',
  " class=a id=3 id=4",
  " encoding=text/html",
  " type=hidden",
  ` title=${"t".repeat(101)}`,
];
const TEXTS = [
  "a",
  " ",
  "\n",
  "é😀 ",
  "&amp;",
  "&#xD800;",
  "\0",
  "<!--c-->",
  "<![CDATA[d]]>",
  "<!doctype html>",
];

const tag = fc.constantFrom(...TAGS);
const start = fc.tuple(tag, fc.constantFrom(...ATTRIBUTES)).map(([name, more]) => `<${name}${more}>`);
const piece = fc.oneof(
  start,
  start,
  tag.map((name) => `</${name}>`),
  fc.constantFrom(...TEXTS),
  fc.constantFrom("<table><tr><td>", "<b><p>x</b>", "<li>".repeat(40)),
);
const page = fc.array(piece, { maxLength: 60, size: "max" }).map((pieces) => pieces.join(""));

function treeOf(text, step) {
  const parser = new PageParser(() => {});
  const characters = [...text];
  for (let at = 0; at < characters.length; at += step) parser.write(characters.slice(at, at + step).join(""));
  return parser.end();
}

/** Joins neighbouring texts, which a comment may have parted. */
function joined(nodes) {
  const all = [];
  for (const node of nodes)
    all.push(typeof node === "string" && typeof all.at(-1) === "string" ? all.pop() + node : node);
  return all;
}

const expected = ({ nodeName, childNodes }) =>
  joined(
    childNodes.flatMap((node) => {
      if (node.nodeName === "#text") return UNRENDERED.has(nodeName) ? [] : node.value;
      if (!node.tagName) return [];
      const attributes = node.attrs.map(({ name, value }) => [name, value]);
      return { name: node.tagName, namespace: node.namespaceURI, attributes, children: expected(node) };
    }),
  );

const actual = (tree, parent) =>
  joined(
    tree.from(tree.firstChild(parent)).map((node, index, all) => {
      deepStrictEqual([tree.parent(node), tree.previous(node)], [parent, all[index - 1] ?? 0]);
      if (tree.isText(node)) return tree.value(node);
      const attributes = tree
        .from(tree.firstAttribute(node))
        .map((each) => [tree.name(each), tree.value(each)]);
      attributes.reverse();
      return {
        name: tree.name(node),
        namespace: tree.namespace(node),
        attributes,
        children: actual(tree, node),
      };
    }),
  );

t.test("Any run of tags, however misnested and cut, gives parse5's own tree", async (t) => {
  const property = fc.property(page, fc.integer({ min: 1, max: 200 }), (text, step) => {
    const tree = treeOf(text, step);
    deepStrictEqual(actual(tree, tree.document), expected(parse(text)));
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 15, numRuns: 2000 }));
});

const PLAIN = {
  isTag: (node) => "tagName" in node,
  getName: (node) => node.tagName,
  getParent: (node) => node.parentNode,
  getChildren: (node) => node.childNodes ?? [],
  getSiblings: (node) => node.parentNode.childNodes,
  getAttributeValue: ({ attrs }, name) => attrs.find((each) => each.name === name)?.value,
  hasAttrib: ({ attrs }, name) => attrs.some((each) => each.name === name),
};
const elementsBelow = ({ childNodes }) =>
  childNodes.filter(PLAIN.isTag).flatMap((element) => [element, ...elementsBelow(element)]);
const SELECTORS =
  `td; .a; [id="3"]; b p; div > *; li + li; p ~ *; :first-child; :last-child; :only-child; :root
  li:nth-child(3n); :nth-last-of-type(2); :not(b, i); :has(> td); :has(b) p; :has(+ *)`.split(/;|\n/);

t.test("Each kind of selector finds in it the elements that it finds in parse5's own tree", async (t) => {
  const matched = new Set();
  const property = fc.property(page, (text) => {
    const [tree, document] = [treeOf(text, 1000), parse(text)];
    const query = new Query({ tree, handles: new Handles(tree), steps: new StepCounter() });
    const find = (css) => {
      for (const work = query.find(css, tree.document); ; ) {
        const { done, value } = work.next();
        if (done) return value;
      }
    };
    const [nodes, elements] = [find("*"), elementsBelow(document)];
    for (const css of SELECTORS) {
      const places = elements
        .filter(compile(css, { adapter: PLAIN }))
        .map((element) => elements.indexOf(element));
      deepStrictEqual([css, find(css).map((node) => nodes.indexOf(node))], [css, places]);
      if (places.length > 0) matched.add(css);
    }
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 15, numRuns: 200 }));
  t.equal(matched.size, SELECTORS.length, "each found something");
});
