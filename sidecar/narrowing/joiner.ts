const BATCH = 1024;

/** Joins any number of pieces. It does so in batches, since millions of short strings outweigh their own text. */
export class Joiner {
  private batches: string[] | undefined;
  private pieces: string[] = [];

  constructor(private readonly separator = "") {}

  add(piece: string) {
    if (this.pieces.length === BATCH) {
      this.batches ??= [];
      this.batches.push(this.pieces.join(this.separator));
      this.pieces = [];
    }
    this.pieces.push(piece);
  }

  get empty() {
    return this.pieces.length === 0;
  }

  text() {
    return (this.batches?.concat(this.pieces) ?? this.pieces).join(this.separator);
  }
}
