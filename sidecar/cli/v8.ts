import { executionAsyncResource } from "node:async_hooks";
import { setFlagsFromString } from "node:v8";

const kept: object[] = [];

/** Runs `start` with V8 set for a quick start, and leaves it set for serving. No setting changes a result. */
export async function withV8Tuned<T>(start: () => Promise<T>): Promise<T> {
  // Requests wait in batches. V8 would conclude that such objects last, and make them all in its old space.
  setFlagsFromString("--no-allocation-site-pretenuring");
  // V8 shrinks its young space in a lull. A batch outlives a small one, so it grows back in one step, not in four.
  setFlagsFromString("--semi-space-growth-factor=16");
  // Where memory is plentiful, V8 lets garbage pile up to several times what is in use before it collects.
  setFlagsFromString("--heap-growing-percent=100");
  // A collection in a lull drops the hidden class of `nextTick`'s entries, and V8 then makes them the slow way for good.
  process.nextTick(() => kept.push(executionAsyncResource()));
  // On one core, optimising Node's module loader takes a fifth of the start, and its work is then done.
  setFlagsFromString("--no-opt");
  try {
    return await start();
  } finally {
    setFlagsFromString("--opt");
  }
}
