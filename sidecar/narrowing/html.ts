import { StringDecoder } from "node:string_decoder";
import { CannotNarrow } from "./error.js";
import type { Facts } from "./facts.js";
import { PageParser } from "./html-parser.js";
import { PageRecords, type Values } from "./html-records.js";
import type { Tree } from "./html-tree.js";
import type { Output } from "./output.js";
import type { Source } from "./plan.js";
import type { OpenReader, Reader } from "./reader.js";
import type { RecordFilter } from "./record-filter.js";
import type { Work } from "./work.js";

/** The most memory that one page may take, in its tree and its output. */
const MAX_HELD = 128 * 1024 * 1024;
/** How much of a page is parsed between pauses, in bytes. */
const SLICE = 2 * 1024;

/**
 * Extracts the values of `select` from a page, as JSON. A selector may depend on any part of the page, so the page is
 * read whole, and only once it has arrived: a slow app holds up its bytes, and not a tree.
 */
class HtmlReader implements Reader {
  readonly #chunks: Buffer[] = [];
  held = 0;
  readonly #parser = new PageParser(() => this.#assertRoom());
  #released = 0;

  constructor(
    private readonly filter: RecordFilter,
    private readonly output: Output,
  ) {}

  write(chunk: Buffer): void {
    this.#chunks.push(chunk);
    this.held += chunk.length;
  }

  *finish(): Work {
    const records = new PageRecords(yield* this.#parse(), this.filter);
    if (this.filter.layout.single) return this.#take(yield* records.one());
    this.output.text("[");
    yield* records.list((values) => this.#take(values));
    this.output.text("]");
  }

  end(): boolean {
    return !this.filter.layout.single || this.#released > 0;
  }

  *#parse(): Work<Tree> {
    const decoder = new StringDecoder();
    for (const chunk of this.#chunks.splice(0)) {
      for (let start = 0; start < chunk.length; ) {
        // The parser copies an unfinished tag at every write, so a long one gets longer slices.
        const end = start + Math.max(SLICE, this.#parser.unfinished >> 4);
        this.#parser.write(decoder.write(chunk.subarray(start, end)));
        start = end;
        yield;
      }
    }
    return this.#parser.end();
  }

  #take(values: Values): void {
    const { filter, output } = this;
    const { names, record } = filter.layout;
    const facts: Facts = { facets: names.facets.map((name) => [values.get(name) ?? ""]) };
    for (const [fact, name] of names.facts) facts[fact] = values.get(name);
    if (!filter.admits(facts)) return;
    const granted = [...values].filter(([name]) => record.child(name).open);
    const members = granted.map(([name, value]) => `${JSON.stringify(name)}:${JSON.stringify(value)}`);
    output.text(`${this.#released++ > 0 ? "," : ""}{${members.join()}}`);
    this.#assertRoom();
  }

  #assertRoom(): void {
    if (this.#parser.size + this.output.length > MAX_HELD)
      throw new CannotNarrow(
        "too_large",
        `the page takes over ${MAX_HELD >> 20} MB to read: have the app page it`,
      );
  }
}

export const openHtml: OpenReader = (filter, output) => new HtmlReader(filter, output);

/** How to read again what narrowing has released: a page has become a JSON array. */
export const asReleased = <T extends Source>(source: T): T =>
  source.format === "html"
    ? {
        ...source,
        format: "json",
        capture: source.capture && [],
        records: source.records && { ...source.records, at: undefined, one: undefined },
      }
    : source;
