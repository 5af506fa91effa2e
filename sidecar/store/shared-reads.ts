type Values = readonly (string | null)[];

interface Batch {
  /** Each key's place in the command. */
  readonly places: Map<string, number>;
  readonly values: Promise<Values>;
  send(): void;
}

/** Past this many keys a batch leaves at once, so that no one command holds Redis up. */
const MOST_KEYS = 512;

/**
 * Sends the reads of one turn of the event loop as one MGET: a command costs the client more than its keys do.
 * A read never joins a command that has left, so it sees every write that was acknowledged before it began.
 */
export class SharedReads {
  #batch: Batch | undefined;

  constructor(private readonly mget: (keys: string[]) => Promise<Values>) {}

  async read(keys: readonly string[]): Promise<(string | undefined)[]> {
    this.#batch ??= this.#open();
    const { places, values } = this.#batch;
    for (const key of keys) if (!places.has(key)) places.set(key, places.size);
    if (places.size >= MOST_KEYS) this.flush();
    const all = await values;
    return keys.map((key) => all[places.get(key) as number] ?? undefined);
  }

  /** Sends what is waiting. */
  flush(): void {
    this.#batch?.send();
    this.#batch = undefined;
  }

  #open(): Batch {
    const places = new Map<string, number>();
    let send!: () => void;
    const values = new Promise<Values>((resolve) => {
      send = () => resolve(this.mget([...places.keys()]));
    });
    setImmediate(() => this.flush());
    return { places, values, send };
  }
}
