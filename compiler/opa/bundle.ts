import { promisify } from "node:util";
import { gunzip } from "node:zlib";
import { OpaError } from "./error.js";

const BLOCK = 512;

/** The `policy.wasm` of a bundle that `opa build` wrote: a gzipped tar, whose headers POSIX ustar lays out. */
export async function wasmOfBundle(bundle: Uint8Array): Promise<Uint8Array> {
  const tar = await promisify(gunzip)(bundle);
  const field = (start: number, length: number) =>
    tar.toString("latin1", start, start + length).split("\0")[0] ?? "";
  for (let header = 0; header + BLOCK <= tar.length; ) {
    const start = header + BLOCK;
    const size = Number.parseInt(field(header + 124, 12), 8);
    if (!(size >= 0 && start + size <= tar.length)) break;
    if (/^\/?policy\.wasm$/.test(field(header, 100)))
      return new Uint8Array(tar.subarray(start, start + size));
    header = start + Math.ceil(size / BLOCK) * BLOCK;
  }
  throw new OpaError(
    "opa build wrote a bundle with no policy.wasm. Check that this opa supports the wasm target",
  );
}
