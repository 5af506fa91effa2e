import type { Release } from "../../gate/narrow.js";
import type { GateParts } from "../../gate/parts.js";
import { type ArrivingBody, type Body, decompressed } from "../../narrowing/body.js";
import { HEAD_BYTES } from "../../narrowing/csv-header.js";
import { pastMaxBody } from "../../narrowing/error.js";
import { Exchange } from "../../proxy/exchange.js";

/** More than it takes to judge a CSV header, even in UTF-16. Whatever fails later, fails every reading. */
const KEPT = 3 * HEAD_BYTES;

/** A body that is read as it arrives, and that can be read anew after a reading that failed near its start. */
export interface Rereadable {
  open(): Body | ArrivingBody;
  /** A reading has gone past the part that is kept, so there can be no other. */
  readonly isSpent: boolean;
}

/** Undefined for a body that is empty, once it is decompressed. */
export async function rereadable(
  { config }: Pick<GateParts, "config">,
  { body, headers: own }: Release,
): Promise<Rereadable | undefined> {
  const headers = body instanceof Exchange ? body.headers : own;
  const contentType = headers["content-type"]?.toString();
  if (!(body instanceof Exchange)) {
    const whole = { bytes: body, contentType, contentEncoding: undefined };
    return body.length === 0 ? undefined : { open: () => whole, isSpent: false };
  }
  const contentEncoding = headers["content-encoding"]?.toString();
  const length = Number(headers["content-length"]) || undefined;
  if (length && length > config.max_body) throw pastMaxBody(config.max_body);
  const queue = body.queue();
  if (!(await queue.has(1))) return undefined;
  const rest = decompressed({ chunks: queue, length, contentType, contentEncoding }, config.max_body);
  const start = await upTo(KEPT, rest);
  if (start.size === 0) return undefined;
  const known = { length: contentEncoding ? undefined : length, contentType, contentEncoding: undefined };
  const rereadable = { open: () => ({ ...known, chunks: chunks() }), isSpent: false };
  async function* chunks(): AsyncGenerator<Uint8Array> {
    yield* start.chunks;
    rereadable.isSpent = start.size >= KEPT;
    yield* rest;
  }
  return rereadable;
}

/** Takes chunks until they have `bytes`, and leaves the others to be read. */
async function upTo(
  bytes: number,
  source: AsyncIterator<Uint8Array>,
): Promise<{ chunks: Uint8Array[]; size: number }> {
  const taken = { chunks: [] as Uint8Array[], size: 0 };
  while (taken.size < bytes) {
    const { done, value } = await source.next();
    if (done) break;
    taken.chunks.push(value);
    taken.size += value.length;
  }
  return taken;
}
