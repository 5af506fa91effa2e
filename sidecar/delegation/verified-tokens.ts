import { LRUCache } from "lru-cache";
import { type Fingerprint, fingerprintOf, matches } from "../base/fingerprint.js";
import { lruBound } from "../base/lru-bound.js";
import type { Keys } from "../keys/keys.js";
import type { SessionToken } from "./token-claims.js";

/** The cache key is the end of the signature: hashing all of a token takes longer than comparing it. */
const cacheKeyOf = (authorization: string): string => authorization.slice(-12);

/** Padded with spaces, one token could fill the cache with long entries. */
const MAX_LENGTH = 2048;

interface Entry extends Fingerprint {
  readonly token: SessionToken;
  readonly revision: string;
}

/**
 * The session tokens that this replica has signed or verified under one config, by their `Authorization` header. That
 * a token is genuine is remembered while the keys stay the same. Whether it has expired is not.
 */
export class VerifiedTokens {
  readonly #entries = new LRUCache<string, Entry>(lruBound(20_000));

  constructor(private readonly keys: Pick<Keys, "revision">) {}

  get(authorization: string): SessionToken | undefined {
    const entry = this.#entries.get(cacheKeyOf(authorization));
    if (entry?.revision !== this.keys.revision) return undefined;
    return matches(entry, authorization) ? entry.token : undefined;
  }

  /** `revision` is that of the keys before the token was signed or verified: they may have changed meanwhile. */
  add(authorization: string, token: SessionToken, revision: string): void {
    if (authorization.length > MAX_LENGTH) return;
    const { print, hashed } = fingerprintOf(authorization, this.#entries.size);
    this.#entries.set(cacheKeyOf(authorization), { print, hashed, token, revision });
  }
}
