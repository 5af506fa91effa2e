import { Refusal } from "../base/refusal.js";
import { Output } from "./output.js";
import { endTurn, TURN_MS } from "./work.js";

const MB = 1024 * 1024;
/** A body up to this size never waits and is never refused, so large ones cannot crowd it out. */
export const SMALL = MB / 4;
/** How many larger bodies are read at once. They share one core, so each further one slows them all. */
const MAX_LARGE = 256;
/** How many times `max_body` their declared lengths may add up to. */
const MAX_BACKLOG = 8;
/**
 * A body of unknown length is taken to be this many times what has come, so that overload shows early; but no more
 * than leaves room for `MIN_UNDECLARED` of them.
 */
const GUESS = 4;
const MIN_UNDECLARED = 12;

/** One body's share of the load. */
export interface Job {
  /** It is known by now to be past `SMALL`. */
  readonly isLarge: boolean;
  /** The large bodies have used up this turn of the event loop. */
  readonly mustWait: boolean;
  nextTurn(): Promise<void> | undefined;
  /** Notes one slice: its length, the bytes now in memory for the body, and the time it took. May throw `busy`. */
  account(read: number, held: number, milliseconds: number): void;
  end(): void;
}

/** Bounds what large bodies take together: time on the event loop, memory, and work that is still to be done. */
export class Load {
  readonly #maxHeld: number;
  readonly #maxBacklog: number;
  #large = 0;
  #backlog = 0;
  #held = 0;
  #spent = 0;
  #turn: Promise<void> | undefined;

  constructor(maxBody: number) {
    this.#maxHeld = Math.max(2 * maxBody, 64 * MB);
    this.#maxBacklog = MAX_BACKLOG * Math.max(maxBody, 32 * MB);
  }

  /** Starts on a body of a declared length. Throws `busy` if it is large, and there is no room. */
  admit(declared = 0): Job {
    const load = this;
    let read = 0;
    let held = 0;
    /** What it counts for in the backlog. Zero while it is small. */
    let size = 0;
    const end = (): void => {
      if (size > 0) load.#large--;
      load.#backlog -= size;
      load.#held -= held;
      size = held = 0;
    };
    // Its room is free at once. Otherwise all the others would be refused in the same turn.
    const refuse = (): never => {
      end();
      throw busy();
    };
    const grow = (to: number): void => {
      if (to <= size) return;
      const full = size === 0 && (load.#large >= MAX_LARGE || load.#held >= load.#maxHeld);
      if (full || load.#backlog + to - size > load.#maxBacklog) refuse();
      if (size === 0) load.#large++;
      load.#backlog += to - size;
      size = to;
    };
    if (declared > SMALL) grow(declared);
    return {
      get isLarge() {
        return size > 0;
      },
      get mustWait() {
        return size > 0 && load.#spent >= TURN_MS;
      },
      nextTurn: () => load.#turn,
      account(slice, holding, milliseconds) {
        read += slice;
        if (read > SMALL && read > declared)
          grow(Math.max(read, Math.min(GUESS * read, Math.floor(load.#maxBacklog / MIN_UNDECLARED))));
        if (size === 0) return;
        load.#spend(milliseconds);
        load.#held += holding - held;
        held = holding;
        if (held > SMALL && load.#held > load.#maxHeld) refuse();
      },
      end,
    };
  }

  /** Takes room for bytes that stay in memory, and gives the function that frees it. May throw `busy`. */
  hold(bytes: number): () => void {
    const job = this.admit(bytes);
    job.account(bytes, bytes, 0);
    return job.end;
  }

  /** A body in one piece. It has room only while it arrives: whoever keeps it must `hold` it. May throw `busy`. */
  async collect(chunks: AsyncIterable<Uint8Array>, declared?: number): Promise<Buffer> {
    const job = this.admit(declared);
    try {
      // Joining the chunks at the end would hold up other requests.
      const whole = new Output();
      whole.reserve(declared ?? 0);
      for await (const chunk of chunks) {
        job.account(chunk.length, whole.length + chunk.length, 0);
        whole.copy(chunk, 0, chunk.length);
      }
      return whole.written();
    } finally {
      job.end();
    }
  }

  #spend(milliseconds: number): void {
    this.#spent += milliseconds;
    this.#turn ??= endTurn(performance.now() - milliseconds).then(() => {
      this.#spent = 0;
      this.#turn = undefined;
    });
  }
}

const busy = (): Refusal =>
  new Refusal("busy", {}, { cause: "too many large bodies are being read or held" });
