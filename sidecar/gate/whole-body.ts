// Bodies that are held whole take their room from the same load as those that are narrowed.
import type { ServerResponse } from "node:http";
import { decompressed } from "../narrowing/body.js";
import { pastMaxBody } from "../narrowing/error.js";
import { SMALL } from "../narrowing/load.js";
import { Exchange } from "../proxy/exchange.js";
import type { GateParts } from "./parts.js";

type Parts = Pick<GateParts, "narrower">;

/** An answer's body, decompressed as it arrives, and the length that it was `sent` with. Undefined if it has none. */
export async function arrivingBody(
  answer: Exchange,
  limit: number,
): Promise<{ chunks: AsyncGenerator<Uint8Array>; sent: number | undefined } | undefined> {
  const length = Number(answer.headers["content-length"]) || undefined;
  const contentEncoding = answer.headers["content-encoding"]?.toString();
  if (length && length > limit) throw pastMaxBody(limit);
  const chunks = answer.queue();
  if (!(await chunks.has(1))) return undefined;
  return {
    chunks: decompressed({ chunks, length, contentEncoding, contentType: undefined }, limit),
    sent: length,
  };
}

/** All of a release's body, decompressed. Throws `CannotNarrow` past `limit` bytes, and `busy` if there is no room. */
export async function wholeBody(
  { narrower }: Parts,
  body: Exchange | Uint8Array,
  limit: number,
): Promise<Buffer> {
  if (!(body instanceof Exchange)) {
    if (body.length > limit) throw pastMaxBody(limit);
    return Buffer.from(body.buffer, body.byteOffset, body.length);
  }
  try {
    const arriving = await arrivingBody(body, limit);
    return arriving ? await narrower.load.collect(arriving.chunks, arriving.sent) : Buffer.alloc(0);
  } finally {
    body.abort();
  }
}

/** Keeps room for `bytes` until the response has left, or its caller has. Throws `busy` if there is none. */
export function holdUntilClosed({ narrower }: Parts, response: ServerResponse, bytes: number): void {
  if (bytes > SMALL && !response.destroyed) response.once("close", narrower.load.hold(bytes));
}
