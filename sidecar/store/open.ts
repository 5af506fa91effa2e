import type { Store, StoreLocation, StoreOptions } from "./store.js";

/**
 * Opens a store. A Redis that is down does not stop this: the store is unavailable until Redis is back. A folder
 * that cannot be used throws `StoreUnavailable`.
 */
export async function openStore(location: StoreLocation, options: StoreOptions): Promise<Store> {
  // Loaded on demand, so that Redis works where lmdb has no prebuilt binary.
  return location.kind === "folder"
    ? (await import("./embedded.js")).openEmbedded(location.path, options)
    : (await import("./redis.js")).openRedis(location, options);
}
