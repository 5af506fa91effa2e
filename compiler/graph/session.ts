import { hostOf, type Item, type ItemGraph, type ItemId, nameOf } from "../model.js";
import { reachedItems } from "./check.js";

/** An item with its category ζ and its type θ (Definition 3). */
export interface SessionItem {
  readonly id: ItemId;
  readonly category: "dependent" | "independent";
  readonly type: "singular" | "composite" | null;
}

/** App `from` needs these items of app `to`. `session` is false when all of them are public. */
export interface SessionEdge {
  readonly from: string;
  readonly to: string;
  readonly items: readonly string[];
  readonly session: boolean;
}

/** The normalised session graph of one item (Definition 6). */
export interface SessionGraph {
  readonly item: ItemId;
  readonly items: readonly SessionItem[];
  readonly edges: readonly SessionEdge[];
}

/**
 * The sessions that an item needs, with every list sorted. Each item and dependency is visited once,
 * however many paths lead through it. Throws a GraphError if the part that the item reaches is unsound.
 */
export function deriveSessionGraph(graph: ItemGraph, item: ItemId): SessionGraph {
  const reached = reachedItems(graph, [item]);
  const steps = reached.flatMap((from) => dependenciesOf(from).map((to) => [from.id, to] as const));
  return {
    item,
    items: reached.map(classify).sort((a, b) => compare(a.id, b.id)),
    edges: normalise(graph, steps).sort((a, b) => compare(a.from, b.from) || compare(a.to, b.to)),
  };
}

/** The apps of a session graph: the item's host, then the others. */
export const appsOf = ({ item, edges }: SessionGraph): string[] => [
  ...new Set([hostOf(item), ...edges.flatMap(({ from, to }) => [from, to])]),
];

/** η(d). It is a set: an item that is needed for two rights counts once. */
export const dependenciesOf = (item: Item): ItemId[] => [
  ...new Set(item.depends_on.map((needed) => needed.item)),
];

/** Maps steps between items to their hosts, merges parallel edges (Case I) and drops self-edges (Case II). */
export function normalise(graph: ItemGraph, steps: Iterable<readonly [ItemId, ItemId]>): SessionEdge[] {
  const edges = new Map<string, { from: string; to: string; needed: Set<ItemId> }>();
  for (const [item, needed] of steps) {
    const [from, to] = [hostOf(item), hostOf(needed)];
    if (from === to) continue;
    const key = `${from}/${to}`;
    const edge = edges.get(key) ?? { from, to, needed: new Set() };
    edge.needed.add(needed);
    edges.set(key, edge);
  }
  return [...edges.values()].map(({ from, to, needed }) => ({
    from,
    to,
    items: [...needed].map(nameOf).sort(),
    session: [...needed].some((id) => !graph.get(id)?.public),
  }));
}

function classify(item: Item): SessionItem {
  const count = dependenciesOf(item).length;
  if (count === 0) return { id: item.id, category: "independent", type: null };
  return { id: item.id, category: "dependent", type: count === 1 ? "singular" : "composite" };
}

/** By code unit, so that the order is the same in every locale. */
const compare = (a: string, b: string): number => Number(a > b) - Number(a < b);
