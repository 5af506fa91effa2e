import { Output } from "./output.js";

/** A node's number in its tree. */
export type Node = number;
export const NONE: Node = 0;

// A node's fields. Text and attributes lie from START to END in the tree's text. An element has its first attribute
// and its namespace there.
const [NAME, PARENT, FIRST, LAST, PREVIOUS, NEXT, START, END] = [0, 1, 2, 3, 4, 5, 6, 7];
const [ATTRIBUTES, NAMESPACE] = [START, END];
const FIELDS = 8;
/** How many nodes are made room for at once. */
const BLOCK = 512;

/** No tag's name starts with "#". Those of elements come after these. */
const [TEXT, ROOT] = [0, 1];
/** About how many bytes each takes. A node's include what a query keeps for it. */
const BYTES = { node: 4 * FIELDS + 80, name: 100 };

/**
 * A page's elements and text, in arrays of numbers. As objects they would take ten times the memory, and no other
 * request is served while the collector moves those.
 */
export class Tree {
  readonly #blocks: Int32Array[] = [];
  readonly #text = new Output();
  readonly #names = ["#text", "#root"];
  readonly #indexOfName = new Map<string, number>();
  /** One more than the last node's number. */
  length = 1;
  readonly document = this.createRoot();

  /** About how many bytes it takes. */
  get size(): number {
    return this.length * BYTES.node + this.#names.length * BYTES.name + this.#text.length;
  }

  /** A document, or a template's content. */
  createRoot(): Node {
    return this.#create(ROOT);
  }

  createElement(name: string, namespace: string): Node {
    const element = this.#create(this.#indexOf(name));
    this.#set(element, NAMESPACE, this.#indexOf(namespace));
    return element;
  }

  /** The element must have none of this name. */
  addAttribute(element: Node, name: string, value: string): void {
    const attribute = this.#withText(this.#indexOf(name), value);
    this.#set(attribute, NEXT, this.firstAttribute(element));
    this.#set(element, ATTRIBUTES, attribute);
  }

  /** Gives an element that has no attributes those of another, in no more room. */
  shareAttributes(element: Node, other: Node): void {
    this.#set(element, ATTRIBUTES, this.firstAttribute(other));
  }

  /** Makes a node that has no parent a child: the last, or the one before `next`. */
  insert(parent: Node, node: Node, next = NONE): void {
    this.#set(node, PARENT, parent);
    this.#link(parent, this.#childBefore(parent, next), node);
    this.#link(parent, node, next);
  }

  /** As `insert`. Text joins the text before it, if that is the latest in the tree. */
  insertText(parent: Node, text: string, next = NONE): void {
    const previous = this.#childBefore(parent, next);
    if (previous && this.isText(previous) && this.#get(previous, END) === this.#text.length) {
      this.#text.text(text);
      this.#set(previous, END, this.#text.length);
    } else this.insert(parent, this.#withText(TEXT, text), next);
  }

  detach(node: Node): void {
    const parent = this.parent(node);
    if (parent) this.#link(parent, this.previous(node), this.next(node));
    for (const field of [PARENT, PREVIOUS, NEXT]) this.#set(node, field, NONE);
  }

  isElement(node: Node): boolean {
    return this.#get(node, NAME) > ROOT;
  }

  isText(node: Node): boolean {
    return this.#get(node, NAME) === TEXT;
  }

  /** Of an element or an attribute. */
  name(node: Node): string {
    return this.#names[this.#get(node, NAME)] as string;
  }

  namespace(element: Node): string {
    return this.#names[this.#get(element, NAMESPACE)] as string;
  }

  /** Of text or an attribute. */
  value(node: Node): string {
    return this.#text.bytes.toString("utf8", this.#get(node, START), this.#get(node, END));
  }

  parent(node: Node): Node {
    return this.#get(node, PARENT);
  }

  firstChild(node: Node): Node {
    return this.#get(node, FIRST);
  }

  firstAttribute(element: Node): Node {
    return this.#get(element, ATTRIBUTES);
  }

  previous(node: Node): Node {
    return this.#get(node, PREVIOUS);
  }

  /** The next sibling, or the next attribute. */
  next(node: Node): Node {
    return this.#get(node, NEXT);
  }

  /** A node and all that are next after it. */
  from(first: Node): Node[] {
    const nodes: Node[] = [];
    for (let node = first; node; node = this.next(node)) nodes.push(node);
    return nodes;
  }

  #childBefore(parent: Node, next: Node): Node {
    return next ? this.previous(next) : this.#get(parent, LAST);
  }

  #link(parent: Node, previous: Node, next: Node): void {
    if (previous) this.#set(previous, NEXT, next);
    else this.#set(parent, FIRST, next);
    if (next) this.#set(next, PREVIOUS, previous);
    else this.#set(parent, LAST, previous);
  }

  #withText(name: number, text: string): Node {
    const node = this.#create(name);
    this.#set(node, START, this.#text.length);
    this.#text.text(text);
    this.#set(node, END, this.#text.length);
    return node;
  }

  #indexOf(name: string): number {
    const known = this.#indexOfName.get(name);
    if (known !== undefined) return known;
    this.#indexOfName.set(name, this.#names.length);
    return this.#names.push(name) - 1;
  }

  #create(name: number): Node {
    if (this.length >= this.#blocks.length * BLOCK) this.#blocks.push(new Int32Array(BLOCK * FIELDS));
    this.#set(this.length, NAME, name);
    return this.length++;
  }

  #get(node: Node, field: number): number {
    return (this.#blocks[(node / BLOCK) | 0] as Int32Array)[(node % BLOCK) * FIELDS + field] as number;
  }

  #set(node: Node, field: number, value: number): void {
    (this.#blocks[(node / BLOCK) | 0] as Int32Array)[(node % BLOCK) * FIELDS + field] = value;
  }
}
