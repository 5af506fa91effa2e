import type * as Parse5 from "parse5";
import { library } from "../../compiler/lazy.js";
import { CannotNarrow, unreadable } from "./error.js";
import { NONE, type Node, Tree } from "./html-tree.js";

const parse5 = library<typeof Parse5>("parse5");

type Types = Parse5.TreeAdapterTypeMap<Node, Node, Node, Node, Node, Node, Node, Node, Node, Node>;

/** Where browsers stop nesting too. */
const MAX_DEPTH = 512;
/** The longest stretch of a page that adds nothing to the tree, such as one tag. The parser copies it at every write. */
const MAX_TOKEN = 4 * 1024 * 1024;
/** An attribute up to this length takes less room than remembering it would. */
const SHORT_VALUE = 100;
/** About how many bytes each takes in the parser. */
const BYTES = { piece: 150, character: 2 };
/** No browser shows these, so their own text takes no room in the tree. */
export const UNRENDERED = new Set([
  "script",
  "style",
  "noscript",
  "noembed",
  "noframes",
  "iframe",
  "datalist",
]);

/** Builds a page's tree as a browser would, with its implied and misnested tags, but with no comment or doctype. */
export class PageParser {
  readonly #tree = new Tree();
  readonly #parser: Parse5.Parser<Types>;
  #depth = 0;
  #characters = 0;
  #advanced = false;
  /** How many characters have been written since the parser last finished a tag, a comment or a word. */
  unfinished = 0;
  #pieces = 0;

  /** `grown` is called as the tree grows, and may throw: a few misnested tags can make very many elements. */
  constructor(private readonly grown: () => void) {
    this.#parser = new (parse5().Parser)({ treeAdapter: this.#adapter() as Parse5.TreeAdapter<Types> });
  }

  /** About how many bytes the page takes. */
  get size(): number {
    return this.#tree.size + this.#characters * BYTES.character + this.#pieces * BYTES.piece;
  }

  write(text: string): void {
    this.#advanced = false;
    this.#parser.tokenizer.write(text, false);
    this.#characters += text.length;
    this.unfinished = this.#advanced ? 0 : this.unfinished + text.length;
    if (this.unfinished > MAX_TOKEN)
      throw new CannotNarrow("too_large", `a tag or a word is longer than ${MAX_TOKEN} characters`);
    // The parser holds what is unfinished in pieces. Only a plain run, such as base64, is one piece.
    this.#pieces = this.#advanced ? 0 : this.#pieces + text.replace(/[\w+/]+/g, "").length;
    this.grown();
  }

  end(): Tree {
    this.#parser.tokenizer.write("", true);
    return this.#tree;
  }

  /** All that the parser calls when it is not asked for places in the source. */
  #adapter(): Partial<Parse5.TreeAdapter<Types>> {
    const tree = this.#tree;
    const contents = new Map<Node, Node>();
    /** The attributes' names of `html` and `body`, to which later tags of theirs may add. */
    const adopted = new Map<Node, Set<string>>();
    /** An unclosed `a` or `b` is made again in each block, from the same list of attributes. */
    const firstWith = new WeakMap<object, Node>();
    let mode = parse5().html.DOCUMENT_MODE.NO_QUIRKS;
    const advance = (): void => {
      this.#advanced = true;
      this.grown();
    };
    const attributesOf = (element: Node) =>
      tree
        .from(tree.firstAttribute(element))
        .map((each) => ({ name: tree.name(each), value: tree.value(each) }));
    const insertText = (parent: Node, text: string, next?: Node): void => {
      if (!UNRENDERED.has(tree.name(parent))) tree.insertText(parent, text, next);
      advance();
    };
    const insert = (parent: Node, node: Node, next?: Node): void => {
      if (node !== NONE) tree.insert(parent, node, next);
    };
    return {
      createDocument: () => tree.document,
      createDocumentFragment: () => tree.createRoot(),
      createElement: (name, namespace, attributes) => {
        const element = tree.createElement(name, namespace);
        const first = firstWith.get(attributes);
        if (first) tree.shareAttributes(element, first);
        else for (const { name, value } of attributes) tree.addAttribute(element, name, value);
        if (!first && attributes.some(({ value }) => value.length > SHORT_VALUE))
          firstWith.set(attributes, element);
        advance();
        return element;
      },
      adoptAttributes: (element, attributes) => {
        const names = adopted.get(element) ?? new Set(attributesOf(element).map(({ name }) => name));
        adopted.set(element, names);
        for (const { name, value } of attributes) {
          if (!names.has(name)) tree.addAttribute(element, name, value);
          names.add(name);
        }
        advance();
      },
      createCommentNode: () => {
        advance();
        return NONE;
      },
      appendChild: insert,
      insertBefore: insert,
      insertText,
      insertTextBefore: insertText,
      detachNode: (node) => tree.detach(node),
      setTemplateContent: (template, content) => void contents.set(template, content),
      getTemplateContent: (template) => contents.get(template) as Node,
      setDocumentType: () => {},
      setDocumentMode: (_, found) => {
        mode = found;
      },
      getDocumentMode: () => mode,
      getAttrList: attributesOf,
      getChildNodes: (node) => tree.from(tree.firstChild(node)),
      getFirstChild: (node) => tree.firstChild(node) || null,
      getParentNode: (node) => tree.parent(node) || null,
      getTagName: (element) => tree.name(element),
      getNamespaceURI: (element) => tree.namespace(element) as Parse5.html.NS,
      getNodeSourceCodeLocation: () => undefined,
      onItemPush: () => {
        if (++this.#depth > MAX_DEPTH)
          throw unreadable(`the page is nested more than ${MAX_DEPTH} levels deep`);
      },
      onItemPop: () => {
        this.#depth--;
      },
    };
  }
}
