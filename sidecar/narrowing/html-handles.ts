import type { Node, Tree } from "./html-tree.js";

/** A node as an object, since css-select remembers results in a `WeakMap`. */
export interface Handle {
  readonly node: Node;
}

/** A list of more children than this is kept: each row of a table may ask for all the rows. */
const FEW = 32;

/** Gives each node of a tree one handle, when it is first asked for. */
export class Handles {
  readonly #handles: (Handle | undefined)[];
  readonly #children = new Map<Node, Handle[]>();

  constructor(private readonly tree: Tree) {
    this.#handles = new Array(tree.length);
  }

  of(node: Node): Handle {
    this.#handles[node] ??= { node };
    return this.#handles[node];
  }

  childrenOf(parent: Node): Handle[] {
    const { tree } = this;
    const children =
      this.#children.get(parent) ?? tree.from(tree.firstChild(parent)).map((node) => this.of(node));
    if (children.length > FEW) this.#children.set(parent, children);
    return children;
  }
}
