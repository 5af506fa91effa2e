import type { Options } from "css-select";
import { cssSelect } from "../base/css-selector.js";
import { CannotNarrow } from "./error.js";
import type { Handle, Handles } from "./html-handles.js";
import { UNRENDERED } from "./html-parser.js";
import { NONE, type Node, type Tree } from "./html-tree.js";
import type { Work } from "./work.js";

/** In steps, each of which looks at one node: between pauses, at most without one, and at most for a page. */
const STEPS = { pause: 10_000, unpaused: 5_000_000, page: 500_000_000 };

/** Counts the steps of one page's queries. A selector may take time that grows with a power of the page's size. */
export class StepCounter {
  #total = 0;
  #unpaused = 0;

  count(steps = 1): void {
    this.#unpaused += steps;
    if (this.#unpaused > STEPS.unpaused || this.#total > STEPS.page)
      throw new CannotNarrow(
        "too_large",
        "the selectors take too long on this page: simplify records.at or select",
      );
  }

  /** Whether to pause now. */
  due(): boolean {
    if (this.#unpaused < STEPS.pause) return false;
    this.#total += this.#unpaused;
    this.#unpaused = 0;
    return true;
  }
}

const names = (list: string): ReadonlySet<string> => new Set(list.split(" "));
const PREFORMATTED = names("pre textarea listing xmp");
const CELLS = names("td th");
const BLOCKS = names(
  "address article aside blockquote br caption center dd details div dl dt fieldset figcaption figure footer form " +
    "h1 h2 h3 h4 h5 h6 header hr legend li main nav ol option p pre section summary table tr ul",
);
const NO_ELEMENTS: ReadonlySet<Node> = new Set();

/** What the queries of one page share. */
export interface Page {
  readonly tree: Tree;
  readonly handles: Handles;
  readonly steps: StepCounter;
}

/** Finds elements and their values in one page. Each of `records` is a tree of its own: no query enters or leaves one. */
export class Query {
  readonly #compiled = new Map<string, (element: Handle) => boolean>();
  readonly #options: Options<Handle, Handle>;

  constructor(
    private readonly page: Page,
    private readonly records = NO_ELEMENTS,
  ) {
    const { tree, handles, steps } = page;
    const step = <T>(value: T): T => {
      steps.count();
      return value;
    };
    const parentOf = ({ node }: Handle): Node => (records.has(node) ? NONE : tree.parent(node));
    const handleOf = (node: Node): Handle | null => (node ? handles.of(node) : null);
    this.#options = {
      adapter: {
        isTag: (handle): handle is Handle => step(tree.isElement(handle.node)),
        getName: ({ node }) => step(tree.name(node)),
        getParent: (handle) => handleOf(parentOf(handle)),
        getChildren: ({ node }) => handles.childrenOf(node),
        getSiblings: (handle) => (parentOf(handle) ? handles.childrenOf(parentOf(handle)) : [handle]),
        prevElementSibling: (handle) => {
          let node = parentOf(handle) && tree.previous(handle.node);
          while (node && !step(tree.isElement(node))) node = tree.previous(node);
          return handleOf(node);
        },
        getAttributeValue: ({ node }, name) => this.attribute(node, name),
        hasAttrib: ({ node }, name) => this.attribute(node, name) !== undefined,
        getText: ({ node }) => this.text(node),
        // Only for a search from several nodes, which css-select is never asked to make.
        removeSubsets: (nodes) => nodes,
      },
    };
  }

  /** The first `limit` elements below `root` that match, in the order of the page. */
  *find(css: string, root: Node, limit = Infinity): Work<Node[]> {
    const { tree, handles, steps } = this.page;
    const matches = this.#compiled.get(css) ?? cssSelect().compile<Handle, Handle>(css, this.#options);
    this.#compiled.set(css, matches);
    const found: Node[] = [];
    const ahead = [tree.firstChild(root)];
    while (ahead.length > 0 && found.length < limit) {
      const node = ahead.pop();
      if (!node) continue;
      steps.count(4);
      if (steps.due()) yield;
      ahead.push(tree.next(node));
      if (!tree.isElement(node) || this.records.has(node)) continue;
      if (matches(handles.of(node))) found.push(node);
      ahead.push(tree.firstChild(node));
    }
    return found;
  }

  *has(css: string, root: Node): Work<boolean> {
    return (yield* this.find(css, root, 1)).length > 0;
  }

  attribute(element: Node, name: string): string | undefined {
    const { tree, steps } = this.page;
    let found = NONE;
    // They are listed last first. Of `href` and `xlink:href`, which have one name, the first counts.
    for (let each = tree.firstAttribute(element); each; each = tree.next(each)) {
      steps.count();
      if (tree.name(each) === name) found = each;
    }
    const value = found ? tree.value(found) : undefined;
    steps.count(1 + ((value?.length ?? 0) >> 6));
    return value;
  }

  /** The text as a browser lays it out: white space collapses but in `pre`, and a block or `br` ends a line. */
  text(root: Node): string {
    const { tree, steps } = this.page;
    const pieces: string[] = [];
    let gap = "";
    const part = (by: string): void => {
      if (gap !== "\n") gap = by;
    };
    const add = (text: string): void => {
      if (text === "") return;
      pieces.push(gap + text);
      gap = "";
    };
    const addCollapsed = (text: string): void => {
      if (text.startsWith(" ")) part(" ");
      add(text.replace(/^ | $/g, ""));
      if (text.endsWith(" ")) part(" ");
    };
    const visit = (node: Node, preformatted: boolean): void => {
      if (tree.isText(node)) {
        const value = tree.value(node);
        steps.count(4 + (value.length >> 2));
        if (preformatted) add(value);
        else addCollapsed(value.replace(/[ \t\n\f\r]{2,}|[\t\n\f\r]/g, " "));
        return;
      }
      steps.count(4);
      const name = tree.name(node);
      if (UNRENDERED.has(name) || (node !== root && this.records.has(node))) return;
      const by = BLOCKS.has(name) ? "\n" : CELLS.has(name) ? " " : undefined;
      if (by) part(by);
      for (let child = tree.firstChild(node); child; child = tree.next(child))
        visit(child, preformatted || PREFORMATTED.has(name));
      if (by) part(by);
    };
    visit(root, false);
    return pieces.join("").trim();
  }
}
