import { setImmediate, setTimeout } from "node:timers/promises";

/** Work that yields wherever it may pause, which is every few milliseconds at least. */
export type Work<T = void> = Generator<void, T, void>;

/** How long narrowing may hold the event loop in one turn. Another request takes several turns, and waits in each. */
export const TURN_MS = 1;

/** A turn this long has met the collector, the compiler or a long value. */
const LONG_TURN_MS = 4;
/** Enough for a request to a nearby app to pass. */
const PAUSE_MS = 2;

/** Ends a turn that began at `began`. After a long one it pauses, so that whoever waited through it meets no second. */
export async function endTurn(began: number): Promise<void> {
  await setImmediate();
  if (performance.now() - began > LONG_TURN_MS) await setTimeout(PAUSE_MS);
}

/** Does one piece of work at a time, so that only one holds its memory, and lets other requests go on meanwhile. */
export class WorkQueue {
  #last: Promise<unknown> = Promise.resolve();

  run(work: Work): Promise<void> {
    const finished = this.#last.then(async () => {
      await setImmediate();
      for (;;) {
        const began = performance.now();
        do if (work.next().done) return;
        while (performance.now() < began + TURN_MS);
        await endTurn(began);
      }
    });
    this.#last = finished.catch(() => {});
    return finished;
  }
}
