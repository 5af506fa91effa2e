import type { Release } from "../../gate/narrow.js";
import type { GateParts } from "../../gate/parts.js";
import { arrivingBody } from "../../gate/whole-body.js";
import type { ArrivingBody, Body } from "../../narrowing/body.js";
import { HEAD_BYTES } from "../../narrowing/csv-header.js";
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
  const arriving = await arrivingBody(body, config.max_body);
  if (!arriving) return undefined;
  const { chunks: rest, sent } = arriving;
  const start = await upTo(KEPT, rest);
  if (start.size === 0) return undefined;
  const known = {
    length: headers["content-encoding"] ? undefined : sent,
    contentType,
    contentEncoding: undefined,
  };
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
