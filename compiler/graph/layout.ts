import { library } from "../lazy.js";

const dagre = library<typeof import("@dagrejs/dagre")>("@dagrejs/dagre");

export interface Point {
  readonly x: number;
  readonly y: number;
}

export interface Size {
  readonly width: number;
  readonly height: number;
}

/** A rectangle, placed by its centre. */
export type Box = Size & Point;

/** An arrow in two runs, before and after its label, so that the label needs no background to hide it. */
export interface Arrow {
  readonly label: Box;
  readonly runs: readonly [Point[], Point[]];
  /** 1 when it points down the page, and -1 when it points up. */
  readonly direction: number;
}

type Link = Size & { readonly from: string; readonly to: string };

/** Lays out boxes from top to bottom, each with the labelled arrows between them, in the order given. */
export function layOut<Node extends Size & { readonly id: string }, Edge extends Link>(
  nodes: readonly Node[],
  edges: readonly Edge[],
): Size & { nodes: (Node & Box)[]; edges: (Edge & Arrow)[] } {
  const { Graph, layout } = dagre();
  const graph = new Graph();
  graph.setGraph({ rankdir: "TB", nodesep: 20, edgesep: 16, ranksep: 80, marginx: 4, marginy: 4 });
  // dagre keeps nodes in plain objects, where an app called `constructor` would collide.
  const key = (id: string) => `app:${id}`;
  for (const { id, width, height } of nodes) graph.setNode(key(id), { width, height });
  // dagre puts the last edge leftmost.
  for (const { from, to, width, height } of edges.toReversed())
    graph.setEdge(key(from), key(to), { width, height, labelpos: "c" });
  layout(graph);

  const boxOf = (id: string) => graph.node(key(id)) as Box;
  const routeOf = ({ from, to }: Link) => graph.edge(key(from), key(to)) as Box & { points: Point[] };
  const rows = new Map<number, number>();
  for (const { y, height } of [...nodes.map(({ id }) => boxOf(id)), ...edges.map(routeOf)]) {
    rows.set(y, Math.max(rows.get(y) ?? 0, height));
  }
  const { width = 0, height = 0 } = graph.graph();
  return {
    width,
    height,
    nodes: nodes.map((node) => ({ ...node, x: boxOf(node.id).x, y: boxOf(node.id).y })),
    edges: edges.map((edge) => ({
      ...edge,
      ...arrow(boxOf(edge.from), routeOf(edge), boxOf(edge.to), rows),
    })),
  };
}

/** Runs straight through each row, whose heights `rows` holds, and bends only between rows, where nothing stands. */
function arrow(
  from: Box,
  label: Box & { points: Point[] },
  to: Box,
  rows: ReadonlyMap<number, number>,
): Arrow {
  const direction = Math.sign(to.y - from.y);
  const across = ({ x, y }: Point, height = rows.get(y) ?? 0): [Point, Point] => [
    { x, y: y - (direction * height) / 2 },
    { x, y: y + (direction * height) / 2 },
  ];
  const stops = label.points.slice(1, -1);
  const before = stops.filter(({ y }) => (label.y - y) * direction > 0).flatMap((stop) => across(stop));
  const after = stops.filter(({ y }) => (y - label.y) * direction > 0).flatMap((stop) => across(stop));
  const start = port(from, before[0] ?? label);
  const end = port(to, after.at(-1) ?? label);
  return {
    label,
    direction,
    runs: [
      [
        across(start, from.height)[1],
        across(start)[1],
        ...before,
        across(label)[0],
        across(label, label.height)[0],
      ],
      [across(label, label.height)[1], across(label)[1], ...after, across(end)[0], across(end, to.height)[0]],
    ],
  };
}

/** Where an arrow meets a box: towards its next stop, so that several arrows fan out and never share a point. */
function port(box: Box, towards: Point): Point {
  const reach = box.width / 2 - 12;
  const offset = towards.x - box.x;
  return { x: box.x + (reach * offset) / (Math.abs(offset) + 1.5 * reach), y: box.y };
}
