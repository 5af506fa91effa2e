import type { Release } from "../../gate/narrow.js";
import type { GateParts } from "../../gate/parts.js";
import type { ArrivingBody, Body } from "../../narrowing/body.js";
import { pastMaxBody } from "../../narrowing/error.js";
import { SMALL } from "../../narrowing/load.js";
import { Exchange } from "../../proxy/exchange.js";

/** A body that is read as it arrives, and that can be read anew after a reading that failed near its start. */
export interface Rereadable {
  open(): Body | ArrivingBody;
  /** A reading has gone past the part that is kept, so there can be no other. */
  readonly isSpent: boolean;
}

/** Undefined for an empty body. */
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
  const isLong = await queue.has(SMALL);
  const start = queue.take();
  if (start.length === 0) return undefined;
  const rereadable = {
    open: () => ({ chunks: chunks(), length, contentType, contentEncoding }),
    isSpent: false,
  };
  async function* chunks(): AsyncGenerator<Buffer> {
    yield* start;
    rereadable.isSpent = isLong;
    yield* queue;
  }
  return rereadable;
}
