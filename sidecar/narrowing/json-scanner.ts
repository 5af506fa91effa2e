import { MAX_DEPTH, tooDeep, unreadable } from "./error.js";

const QUOTE = 0x22;
const COMMA = 0x2c;
const COLON = 0x3a;
const BACKSLASH = 0x5c;
const OPEN_ARRAY = 0x5b;
const CLOSE_ARRAY = 0x5d;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;

const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y;

/**
 * Walks JSON text, accepting exactly RFC 8259. `JSON.parse` would round 64-bit ids, rewrite 12.50 and hide
 * repeated keys, so values are copied from the source instead.
 *
 *     for (let more = json.open(); more; more = json.next("object")) { json.key(); json.skip(); }
 */
export class JsonScanner {
  position = 0;
  private depth = 0;
  private escaped = false;
  private keyStart = 0;
  private keyEnd = 0;

  /** `line` is for error messages, where the text is one line of a body. */
  constructor(
    private readonly text: string,
    private readonly line?: number,
  ) {}

  /** What kind of value comes next. */
  peek(): "object" | "array" | "scalar" {
    const code = this.code();
    return code === OPEN_OBJECT ? "object" : code === OPEN_ARRAY ? "array" : "scalar";
  }

  /** Enters the object or array that `peek` found. False when it is empty, and so already left again. */
  open(): boolean {
    if (this.depth === MAX_DEPTH) throw tooDeep();
    const close = this.code() === OPEN_OBJECT ? CLOSE_OBJECT : CLOSE_ARRAY;
    this.position++;
    if (this.code() === close) {
      this.position++;
      return false;
    }
    this.depth++;
    return true;
  }

  /** Goes on to the next member or element. False when there is none, and the container is left. */
  next(container: "object" | "array"): boolean {
    const code = this.code();
    if (code !== COMMA) {
      if (code !== (container === "object" ? CLOSE_OBJECT : CLOSE_ARRAY)) throw this.malformed();
      this.depth--;
    }
    this.position++;
    return code === COMMA;
  }

  /** Reads a member's key, unescaped, and its colon. */
  key(): string {
    this.skipKey();
    return this.unescape(this.keyStart, this.keyEnd);
  }

  /** The latest key as it was written, with its quotes. */
  keySource(): string {
    return this.text.slice(this.keyStart, this.keyEnd);
  }

  /** Reads any value, and gives it as it was written. */
  source(): string {
    this.code();
    const start = this.position;
    this.skip();
    return this.text.slice(start, this.position);
  }

  /** Reads any value. Gives a string unescaped, a number as it was written, and undefined for all else. */
  stringOrNumber(): string | undefined {
    const code = this.code();
    const start = this.position;
    this.skip();
    if (code === QUOTE) return this.unescape(start, this.position);
    return code <= 0x39 ? this.text.slice(start, this.position) : undefined;
  }

  /** Checks any value, and moves past it. */
  skip(): void {
    switch (this.code()) {
      case QUOTE:
        this.skipString();
        break;
      case OPEN_OBJECT:
        for (let more = this.open(); more; more = this.next("object")) {
          this.skipKey();
          this.skip();
        }
        break;
      case OPEN_ARRAY:
        for (let more = this.open(); more; more = this.next("array")) this.skip();
        break;
      case 0x74:
        this.skipWord("true");
        break;
      case 0x66:
        this.skipWord("false");
        break;
      case 0x6e:
        this.skipWord("null");
        break;
      default:
        this.position = this.endOf(NUMBER, this.position);
    }
  }

  /** Checks that only white space is left. */
  end(): void {
    this.code();
    if (this.position < this.text.length) throw this.malformed();
  }

  /** Moves past white space, and gives the next character's code, or -1 at the end. */
  private code(): number {
    const { text } = this;
    for (; this.position < text.length; this.position++) {
      const code = text.charCodeAt(this.position);
      if (code > 0x20 || (code !== 0x20 && code !== 0x0a && code !== 0x0d && code !== 0x09)) return code;
    }
    return -1;
  }

  private skipKey() {
    if (this.code() !== QUOTE) throw this.malformed();
    this.keyStart = this.position;
    this.skipString();
    this.keyEnd = this.position;
    if (this.code() !== COLON) throw this.malformed();
    this.position++;
  }

  private skipString() {
    const { text } = this;
    this.escaped = false;
    for (let at = this.position + 1; at < text.length; ) {
      const code = text.charCodeAt(at);
      if (code === QUOTE) {
        this.position = at + 1;
        return;
      }
      if (code < 0x20) break;
      if (code === BACKSLASH) {
        this.escaped = true;
        at = this.endOf(ESCAPE, at);
      } else at++;
    }
    throw this.malformed();
  }

  private skipWord(word: string) {
    if (!this.text.startsWith(word, this.position)) throw this.malformed();
    this.position += word.length;
  }

  private endOf(pattern: RegExp, start: number) {
    pattern.lastIndex = start;
    if (!pattern.test(this.text)) throw this.malformed();
    return pattern.lastIndex;
  }

  /** For the string that was skipped last. */
  private unescape(start: number, end: number): string {
    return this.escaped ? JSON.parse(this.text.slice(start, end)) : this.text.slice(start + 1, end - 1);
  }

  private malformed() {
    const line = this.line === undefined ? "" : ` of line ${this.line}`;
    return unreadable(`the body is not valid JSON at character ${this.position + 1}${line}`);
  }
}
