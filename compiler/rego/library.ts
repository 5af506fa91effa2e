import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import type { RegoModule } from "./emit.js";

/** The hand-written Rego that generated modules import, by file name. */
export type Library = Readonly<Record<string, string>>;

const SHIPPED = fileURLToPath(new URL("../../../policies", import.meta.url));

/** Reads the library, without its tests. */
export function readLibrary(folder: string = SHIPPED): Library {
  const names = readdirSync(folder).filter((name) => name.endsWith(".rego") && !name.endsWith("_test.rego"));
  return Object.fromEntries(names.sort().map((name) => [name, readFileSync(join(folder, name), "utf8")]));
}

/** What `opa` builds for a module. The library is part of it, so a change there gives every module a new hash. */
export function bundleOf(
  module: RegoModule,
  library: Library,
): { files: Record<string, string>; entrypoints: string[] } {
  return { files: { ...library, "generated.rego": module.source }, entrypoints: [...module.entrypoints] };
}
