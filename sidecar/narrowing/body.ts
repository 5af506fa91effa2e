import { pipeline, type Transform } from "node:stream";
import zlib, { type ZlibOptions } from "node:zlib";
import { Refusal } from "../base/refusal.js";
import { CannotNarrow, pastMaxBody, unreadable } from "./error.js";

/** A whole body as it arrived, with the two headers that say how to read it. */
export interface Body {
  readonly bytes: Uint8Array;
  readonly contentType: string | undefined;
  readonly contentEncoding: string | undefined;
}

type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/** A body that is still on its way. */
export interface ArrivingBody extends Omit<Body, "bytes"> {
  readonly chunks: Chunks;
  /** Its Content-Length. */
  readonly length: number | undefined;
}

const MAX_CODINGS = 3;

interface Decompressor {
  whole(bytes: Uint8Array, options: ZlibOptions): Uint8Array;
  stream(options: { chunkSize: number }): Transform;
}

/** `start` is the first two bytes of the coded data. */
function decompressorFor(coding: string, [method = 0, flags = 0]: Uint8Array): Decompressor {
  if (coding === "br") return { whole: zlib.brotliDecompressSync, stream: zlib.createBrotliDecompress };
  if (coding !== "deflate") return { whole: zlib.gunzipSync, stream: zlib.createGunzip };
  // RFC 9110, section 8.4.1.2: some servers send deflate without its zlib header (RFC 1950, section 2.2).
  return (method & 0x8f) === 8 && (method * 256 + flags) % 31 === 0
    ? { whole: zlib.inflateSync, stream: zlib.createInflate }
    : { whole: zlib.inflateRawSync, stream: zlib.createInflateRaw };
}

/** The content codings, in the order in which they are undone. */
function codingsOf(contentEncoding: string | undefined): string[] {
  if (!contentEncoding) return [];
  const codings = contentEncoding
    .split(",")
    .map((coding) => coding.trim().toLowerCase())
    .filter((coding) => coding !== "" && coding !== "identity");
  if (codings.length > MAX_CODINGS) throw unreadable(`the body has more than ${MAX_CODINGS} content codings`);
  if (!codings.every((coding) => /^(x-gzip|gzip|deflate|br)$/.test(coding)))
    throw unreadable("the Content-Encoding is not gzip, deflate or br");
  return codings.reverse();
}

const corrupt = (coding: string) => unreadable(`the body is not valid ${coding} data`);

/** Undoes a whole body's content codings. It is refused as soon as any stage is longer than `maxBody` bytes. */
export function decompressWithin({ bytes, contentEncoding }: Body, maxBody: number): Uint8Array {
  if (bytes.length > maxBody) throw pastMaxBody(maxBody);
  let plain = bytes;
  for (const coding of codingsOf(contentEncoding)) {
    try {
      plain = decompressorFor(coding, plain).whole(plain, { maxOutputLength: maxBody });
    } catch (error) {
      const tooLarge = (error as NodeJS.ErrnoException).code === "ERR_BUFFER_TOO_LARGE";
      throw tooLarge ? pastMaxBody(maxBody) : corrupt(coding);
    }
  }
  return plain;
}

/** As `decompressWithin`, piece by piece and off the event loop. */
export function decompressed(body: Body | ArrivingBody, maxBody: number): AsyncGenerator<Uint8Array> {
  let chunks = limited("bytes" in body ? [body.bytes] : body.chunks, maxBody);
  for (const coding of codingsOf(body.contentEncoding)) chunks = limited(undo(coding, chunks), maxBody);
  return chunks;
}

async function* limited(chunks: Chunks, maxBody: number): AsyncGenerator<Uint8Array> {
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    if (size > maxBody) throw pastMaxBody(maxBody);
    yield chunk;
  }
}

async function* undo(coding: string, chunks: AsyncGenerator<Uint8Array>): AsyncGenerator<Uint8Array> {
  let start: Uint8Array = new Uint8Array();
  while (start.length < 2) {
    const { done, value } = await chunks.next();
    if (done) break;
    start = start.length === 0 ? value : Buffer.concat([start, value]);
  }
  async function* all(): AsyncGenerator<Uint8Array> {
    yield start;
    yield* chunks;
  }
  try {
    // A failure of either stage reaches the loop that reads the last.
    yield* pipeline(all, decompressorFor(coding, start).stream({ chunkSize: 64 * 1024 }), () => {});
  } catch (error) {
    throw error instanceof CannotNarrow || error instanceof Refusal ? error : corrupt(coding);
  }
}
