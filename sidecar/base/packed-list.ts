/** How many items are packed together. */
const BATCH = 200;

/**
 * A list that keeps its items as JSON text, and gives copies of them. No other request is served while the collector
 * moves objects, and a hundred thousand small ones take it far longer than their text does.
 */
export class PackedList<T> implements Iterable<T> {
  readonly #batches: string[] = [];
  #last: T[] = [];

  get length(): number {
    return this.#batches.length * BATCH + this.#last.length;
  }

  /** The length of all its items as JSON. */
  get characters(): number {
    return this.#batches.reduce((sum, { length }) => sum + length, JSON.stringify(this.#last).length);
  }

  push(item: T): void {
    if (this.#last.push(item) < BATCH) return;
    this.#batches.push(JSON.stringify(this.#last));
    this.#last = [];
  }

  /** The items from `start` up to `end`, neither of which is negative. */
  slice(start: number, end: number): T[] {
    const first = Math.floor(start / BATCH);
    const items: T[] = [];
    for (let index = first; index <= this.#batches.length && index * BATCH < end; index++)
      items.push(...this.#batch(index));
    return items.slice(start - first * BATCH, end - first * BATCH);
  }

  *[Symbol.iterator](): Generator<T> {
    for (let index = 0; index <= this.#batches.length; index++) yield* this.#batch(index);
  }

  #batch(index: number): readonly T[] {
    const text = this.#batches[index];
    return text === undefined ? this.#last : JSON.parse(text);
  }
}
