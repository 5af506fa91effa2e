/** Up to this length, a loop copies faster than a call into the runtime. */
const SHORT = 64;
/** There is always room to read or write one more word after the last byte. */
const WORD = 4;

const viewOf = (bytes: Buffer): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

/** For an output that may never be written to. The first write replaces it. */
const NONE = { bytes: Buffer.alloc(0), view: viewOf(Buffer.alloc(0)) };

/** The bytes that will leave. To take some back, as for a withheld record, set `length` to what it was before. */
export class Output {
  /** Replaced as it grows. Only the first `length` bytes mean anything. */
  bytes: Buffer;
  view: DataView;
  length = 0;

  constructor(capacity = 2048) {
    this.bytes = capacity > 0 ? Buffer.allocUnsafe(capacity) : NONE.bytes;
    this.view = capacity > 0 ? viewOf(this.bytes) : NONE.view;
  }

  /** Makes room for `count` more bytes, for a reader that writes to `bytes` itself. */
  reserve(count: number): Buffer {
    const needed = this.length + count + WORD;
    if (needed > this.bytes.length) this.#grow(needed);
    return this.bytes;
  }

  byte(byte: number): void {
    this.reserve(1)[this.length++] = byte;
  }

  copy(source: Uint8Array, start: number, end: number): void {
    const bytes = this.reserve(end - start);
    if (end - start > SHORT) bytes.set(source.subarray(start, end), this.length);
    else for (let from = start, to = this.length; from < end; ) bytes[to++] = source[from++] as number;
    this.length += end - start;
  }

  /** As `copy`, from another buffer of this kind, and a word at a time. */
  append(source: Output, start: number, end: number): void {
    if (end - start > 2 * SHORT) {
      this.copy(source.bytes, start, end);
      return;
    }
    this.reserve(end - start);
    const { view, length } = this;
    const words = source.view;
    for (let from = start, to = length; from < end; from += WORD, to += WORD)
      view.setInt32(to, words.getInt32(from, true), true);
    this.length = length + end - start;
  }

  text(text: string): void {
    this.length += this.reserve(Buffer.byteLength(text)).write(text, this.length);
  }

  /** Takes back bytes that others have followed. */
  remove(start: number, end: number): void {
    this.bytes.copyWithin(start, end, this.length);
    this.length -= end - start;
  }

  /** What was written, without a copy. */
  written(): Buffer {
    return this.bytes.subarray(0, this.length);
  }

  #grow(needed: number): void {
    // Or the byte after a long value would double it again.
    const larger = Buffer.allocUnsafe(Math.max(needed + (needed >> 4), 2 * this.bytes.length));
    this.bytes.copy(larger, 0, 0, this.length);
    this.bytes = larger;
    this.view = viewOf(larger);
  }
}
