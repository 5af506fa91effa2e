import type { LeafPaths } from "./paths.js";
import { appsOf, type SessionEdge, type SessionGraph } from "./session.js";
import { sessionGraphSvg } from "./svg.js";

/** The formats in which a session graph can be printed. */
export const GRAPH_FORMATS = ["text", "json", "dot", "mermaid", "svg"] as const;

export type GraphFormat = (typeof GRAPH_FORMATS)[number];

/** A session graph as a file's content, newline included. Text and JSON also list `paths`, when given. */
export function renderGraph(graph: SessionGraph, format: GraphFormat, paths?: LeafPaths): string {
  const renderers: Record<GraphFormat, () => string[]> = {
    text: () => [...text(graph), ...(paths ? pathsText(paths) : [])],
    json: () => [JSON.stringify({ ...graph, ...paths }, null, 2)],
    dot: () => dot(graph),
    mermaid: () => mermaid(graph),
    svg: () => [sessionGraphSvg(graph)],
  };
  return `${renderers[format]().join("\n")}\n`;
}

const labelOf = ({ items, session }: SessionEdge) => items.join(", ") + (session ? "" : " (public)");

function text({ item, items, edges }: SessionGraph): string[] {
  return [
    `Session graph of ${item}`,
    "",
    "Items",
    ...columns(items.map(({ id, category, type }) => [id, type ? `${category}, ${type}` : category])),
    "",
    "Edges",
    ...columns(edges.map((edge) => [`${edge.from} -> ${edge.to}`, labelOf(edge)])),
    ...(edges.length === 0 ? ["  none: it needs no other app"] : []),
  ];
}

function columns(rows: readonly (readonly [string, string])[]): string[] {
  const width = rows.reduce((widest, [left]) => Math.max(widest, left.length), 0);
  return rows.map(([left, right]) => `  ${left.padEnd(width)}  ${right}`);
}

function pathsText({ paths, capped }: LeafPaths): string[] {
  const lines = paths.flatMap(({ items, hops }) => [
    `  ${items.join(" -> ")}`,
    ...hops.map((hop) => `    ${hop.from} -> ${hop.to}: ${labelOf(hop)}`),
  ]);
  return [
    "",
    "Paths",
    ...lines,
    ...(capped ? [`  and more: only the first ${paths.length} are listed`] : []),
  ];
}

// Names match NAME, so quotes around them are all the escaping that DOT and Mermaid need.
function dot(graph: SessionGraph): string[] {
  return [
    `digraph "${graph.item}" {`,
    "  node [shape=box, style=rounded];",
    ...appsOf(graph).map((app) => `  "${app}";`),
    ...graph.edges.map(
      (edge) =>
        `  "${edge.from}" -> "${edge.to}" [label="${labelOf(edge)}"${edge.session ? "" : ", style=dashed"}];`,
    ),
    "}",
  ];
}

function mermaid(graph: SessionGraph): string[] {
  // Nodes are numbered because an app may be called `end`, or hold `--`, which are Mermaid's syntax.
  const nodes = new Map(appsOf(graph).map((app, index) => [app, `n${index}`]));
  return [
    "flowchart TB",
    ...[...nodes].map(([app, node]) => `  ${node}["${app}"]`),
    ...graph.edges.map(
      (edge) =>
        `  ${nodes.get(edge.from)} ${edge.session ? "-->" : "-.->"}|"${labelOf(edge)}"| ${nodes.get(edge.to)}`,
    ),
  ];
}
