import { createRequire } from "node:module";

/** What `make` gives, made at its first use. For what is slow to make, and not needed to start. */
export function lazy<T>(make: () => T): () => T {
  let made: T | undefined;
  return () => {
    made ??= make();
    return made;
  };
}

/** A dependency that is loaded at its first use. */
export const library = <T>(name: string): (() => T) => lazy(() => createRequire(import.meta.url)(name) as T);
