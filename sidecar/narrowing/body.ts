import { brotliDecompressSync, gunzipSync, inflateRawSync, inflateSync, type ZlibOptions } from "node:zlib";
import { pastMaxBody, unreadable } from "./error.js";

/** A whole body as it arrived, with the two headers that say how to read it. */
export interface Body {
  readonly bytes: Uint8Array;
  readonly contentType: string | undefined;
  readonly contentEncoding: string | undefined;
}

const MAX_CODINGS = 3;

const decompressors = new Map<string, (bytes: Uint8Array, options: ZlibOptions) => Uint8Array>([
  ["gzip", gunzipSync],
  ["x-gzip", gunzipSync],
  ["br", brotliDecompressSync],
  // RFC 9110, section 8.4.1.2: some servers send deflate without its zlib wrapper.
  ["deflate", (bytes, options) => (hasZlibHeader(bytes) ? inflateSync : inflateRawSync)(bytes, options)],
]);

/** RFC 1950, section 2.2. */
function hasZlibHeader([method = 0, flags = 0]: Uint8Array) {
  return (method & 0x8f) === 8 && (method * 256 + flags) % 31 === 0;
}

/** Undoes the body's content codings. Gives undefined as soon as any stage is longer than `limit` bytes. */
export function decompress({ bytes, contentEncoding }: Body, limit: number): Uint8Array | undefined {
  if (bytes.length > limit) return undefined;
  if (!contentEncoding) return bytes;
  const codings = contentEncoding
    .split(",")
    .map((coding) => coding.trim().toLowerCase())
    .filter((coding) => coding !== "" && coding !== "identity");
  if (codings.length > MAX_CODINGS) throw unreadable(`the body has more than ${MAX_CODINGS} content codings`);

  let plain = bytes;
  for (const coding of codings.reverse()) {
    const undo = decompressors.get(coding);
    if (!undo) throw unreadable("the Content-Encoding is not gzip, deflate or br");
    try {
      plain = undo(plain, { maxOutputLength: limit });
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === "ERR_BUFFER_TOO_LARGE") return undefined;
      throw unreadable(`the body is not valid ${coding} data`);
    }
  }
  return plain;
}

/** As `decompress`, but a body past `maxBody` is refused. */
export function decompressWithin(body: Body, maxBody: number): Uint8Array {
  const plain = decompress(body, maxBody);
  if (!plain) throw pastMaxBody(maxBody);
  return plain;
}
