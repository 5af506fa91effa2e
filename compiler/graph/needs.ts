import { hostOf, type ItemGraph, type ItemId, nameOf, type Pair } from "../model.js";

/** A right on another app's item, without which a local right cannot be served. */
export interface Need extends Pair {
  /** `app/item:right` */
  readonly key: string;
  readonly peer: string;
  readonly purpose?: string | undefined;
  /** The items from the one being served down to the needed one. */
  readonly chain: readonly ItemId[];
}

/** One (item, right) that a walk down the dependencies comes to. */
export interface Reached {
  readonly id: ItemId;
  readonly right: string;
  readonly purpose?: string | undefined;
  readonly from?: Reached;
}

/**
 * Every (item, right) on which serving `right` of `id` depends, each once, nearest first. It ends on a cycle, and
 * at an item that the graph lacks or that `enter` refuses.
 */
export function reach(
  graph: ItemGraph,
  id: ItemId,
  right: string,
  enter: (id: ItemId) => boolean = () => true,
): Reached[] {
  const found = new Map<string, Reached>([[`${id}:${right}`, { id, right }]]);
  // A Map's iterator visits what is added on the way, which makes it the queue too.
  for (const from of found.values()) {
    if (!enter(from.id)) continue;
    for (const dependency of graph.get(from.id)?.depends_on ?? []) {
      if (dependency.for && !dependency.for.includes(from.right)) continue;
      for (const right of dependency.rights) {
        const key = `${dependency.item}:${right}`;
        if (!found.has(key))
          found.set(key, { id: dependency.item, right, purpose: dependency.purpose, from });
      }
    }
  }
  return [...found.values()].slice(1);
}

/** The items that led to `reached`, from the start of the walk. */
export function chainTo(reached: Reached): ItemId[] {
  const chain: ItemId[] = [];
  for (let step: Reached | undefined = reached; step; step = step.from) chain.push(step.id);
  return chain.reverse();
}

/** The nearest remote dependencies of one right: through the host's own items, up to the first of another app. */
export function needsOf(graph: ItemGraph, id: ItemId, right: string): Need[] {
  const isLocal = (other: ItemId): boolean => hostOf(other) === hostOf(id);
  return reach(graph, id, right, isLocal)
    .filter((reached) => !isLocal(reached.id))
    .map((reached) => ({
      key: `${reached.id}:${reached.right}`,
      peer: hostOf(reached.id),
      item: nameOf(reached.id),
      right: reached.right,
      purpose: reached.purpose,
      chain: chainTo(reached),
    }));
}

/** Every item that one right's data comes from, sorted. */
export function sourcesOf(graph: ItemGraph, id: ItemId, right: string): ItemId[] {
  return [...new Set(reach(graph, id, right).map((reached) => reached.id))].sort();
}
