import { parentPort } from "node:worker_threads";
import type { RecordsConfig } from "../config/config.js";
import { type Body, decompressWithin } from "./body.js";
import { listBytes, type Narrowed, narrowBytes } from "./engine.js";
import { CannotNarrow } from "./error.js";
import type { Plan } from "./plan.js";

/** One body to narrow, or to list. */
export type Job = { readonly body: Body; readonly maxBody: number } & (
  | { readonly plan: Plan }
  | { readonly records: RecordsConfig }
);

/** A job's outcome. A list comes as JSON pages, so that the main thread can take it in a little at a time. */
export interface Reply {
  readonly narrowed?: Narrowed | undefined;
  readonly pages?: readonly string[];
  readonly refusal?: Pick<CannotNarrow, "kind" | "message">;
}

const PAGE = 2000;

function run(job: Job): Reply {
  const bytes = decompressWithin(job.body, job.maxBody);
  if ("plan" in job) return { narrowed: narrowBytes(bytes, job.body.contentType, job.plan) };
  const listed = listBytes(bytes, job.body.contentType, job.records);
  const pages = [];
  for (let start = 0; start < listed.length; start += PAGE) {
    pages.push(JSON.stringify(listed.slice(start, start + PAGE)));
  }
  return { pages };
}

parentPort?.on("message", (job: Job) => {
  try {
    const reply = run(job);
    const bytes = reply.narrowed?.bytes;
    // A short Buffer is a slice of a pool that holds other answers, so only a buffer of its own is handed over.
    const own = bytes && (bytes.length === bytes.buffer.byteLength ? bytes : new Uint8Array(bytes));
    if (own)
      parentPort?.postMessage({ narrowed: { ...reply.narrowed, bytes: own } }, [own.buffer as ArrayBuffer]);
    else parentPort?.postMessage(reply);
  } catch (error) {
    if (!(error instanceof CannotNarrow)) throw error;
    parentPort?.postMessage({ refusal: { kind: error.kind, message: error.message } });
  }
});
