import { createHmac, randomUUID, subtle } from "node:crypto";
import {
  CompactEncrypt,
  CompactSign,
  compactDecrypt,
  compactVerify,
  decodeProtectedHeader,
  importJWK,
  type JSONWebKeySet,
  type JWK,
  type JWTPayload,
} from "jose";
import type { z } from "zod";
import { atMost, type Clock, SECOND } from "../base/clock.js";
import { memoize } from "../base/memoize.js";
import type { KeyringFollower } from "./follower.js";
import type { Key } from "./keyring.js";

/** Each kind of JWT has its own `typ`, so that none passes for another (RFC 8725, section 3.11). */
export const TYP = {
  session: "mauth-session+jwt",
  delegation: "mauth-delegation+jwt",
  assertion: "mauth-assertion+jwt",
  notice: "mauth-notice+jwt",
  client: "client-authentication+jwt",
  /** The part of a session token that only its issuer reads. */
  edge: "mauth-edge",
  /** The app's position in a list, in a narrowed page's next link. */
  cursor: "mauth-cursor",
  /** A refusal that a balancer hands back, to have it shown. */
  refusal: "mauth-refusal",
  /** Someone else's token, at rest in the store. */
  stored: "mauth-stored",
} as const;
type Typ = (typeof TYP)[keyof typeof TYP];

/** How long publishing the keys waits for the store. Peers get what is known, even in an outage. */
const JWKS_REFRESH_TIMEOUT = 300;

/** Signs, seals and opens with the app's keyring, as it stands in the store. */
export class Keys {
  constructor(
    private readonly follower: KeyringFollower,
    private readonly clock: Clock,
  ) {}

  /** Changes whenever the keys do. Any cache of signed or verified tokens must be cleared then. */
  get revision(): string {
    return this.follower.revision;
  }

  /** The public keys. They are read again: the caller may have just seen a newer `kid` from another replica. */
  async jwks(): Promise<JSONWebKeySet> {
    await atMost(JWKS_REFRESH_TIMEOUT, this.follower.refresh());
    return { keys: this.follower.keyring.keys.filter((key) => key.retired_at === undefined).map(publicPart) };
  }

  /** A JWT with these claims and a fresh `jti`, good for `lifetime` milliseconds, rounded up to a second. */
  async sign(typ: Typ, claims: JWTPayload, lifetime: number): Promise<string> {
    const now = this.clock();
    const [key] = this.follower.keyring.keys;
    const [iat, exp] = [Math.floor(now / SECOND), Math.ceil((now + lifetime) / SECOND)];
    // Not `SignJWT`, whose `structuredClone` of the claims takes nearly as long as the signature.
    return new CompactSign(Buffer.from(JSON.stringify({ ...claims, jti: randomUUID(), iat, exp })))
      .setProtectedHeader({ alg: "ES256", typ, kid: key.kid })
      .sign(await signingKey(key));
  }

  /** The claims of a JWT that this app signed as `typ`. Whether it has expired is the caller's to judge. */
  async verify<T>(typ: Typ, token: string, schema: z.ZodType<T>): Promise<T | undefined> {
    const key = await this.#keyOf(typ, token);
    if (!key) return undefined;
    const verified = await compactVerify(token, await verifyingKey(key), { algorithms: ["ES256"] }).catch(
      () => undefined,
    );
    return verified && decode(verified.payload, schema);
  }

  /** A JWE that only this app can read or make. */
  async seal(typ: Typ, value: unknown): Promise<string> {
    const [key] = this.follower.keyring.keys;
    return new CompactEncrypt(Buffer.from(JSON.stringify(value)))
      .setProtectedHeader({ alg: "dir", enc: "A256GCM", typ, kid: key.kid })
      .encrypt(await sealingKey(key));
  }

  /** What this app sealed as `typ`, or undefined. */
  async unseal<T>(typ: Typ, token: string, schema: z.ZodType<T>): Promise<T | undefined> {
    const key = await this.#keyOf(typ, token);
    if (!key) return undefined;
    const opened = await compactDecrypt(token, await sealingKey(key), {
      keyManagementAlgorithms: ["dir"],
      contentEncryptionAlgorithms: ["A256GCM"],
    }).catch(() => undefined);
    return opened && decode(opened.plaintext, schema);
  }

  /** A stable name for a user or a login that means something to one other party only. */
  pairwise(party: string, what: "user" | "login", id: string): string {
    return createHmac("sha256", this.follower.keyring.pairwise)
      .update(JSON.stringify([party, what, id]))
      .digest("base64url")
      .slice(0, 27);
  }

  close(): void {
    this.follower.close();
  }

  /** The key that a token of this `typ` names, if it may open the token. The header is trusted once it does. */
  async #keyOf(typ: Typ, token: string): Promise<Key | undefined> {
    const kid = kidIn(typ, token);
    if (kid === undefined) return undefined;
    const find = () => this.follower.keyring.keys.find((key) => key.kid === kid);
    if (!find()) await this.follower.refresh();
    const key = find();
    // No caller can present a stored token, so a retired key may still decrypt one, and nobody is logged out.
    return key?.retired_at === undefined || typ === TYP.stored ? key : undefined;
  }
}

function kidIn(typ: Typ, token: string): string | undefined {
  try {
    const header = decodeProtectedHeader(token);
    return header.typ === typ ? header.kid : undefined;
  } catch {
    return undefined;
  }
}

function publicPart({ kid, jwk: { kty, crv, x, y } }: Key): JWK {
  return { kty, crv, x, y, kid, alg: "ES256", use: "sig" };
}

const signingKey = memoize(({ jwk }: Key) => importJWK(jwk, "ES256"));
const verifyingKey = memoize((key: Key) => importJWK(publicPart(key)));
const sealingKey = memoize(({ sealing }: Key) =>
  subtle.importKey("raw", Buffer.from(sealing, "base64url"), "AES-GCM", false, ["encrypt", "decrypt"]),
);

function decode<T>(bytes: Uint8Array, schema: z.ZodType<T>): T | undefined {
  return schema.safeParse(JSON.parse(Buffer.from(bytes).toString())).data;
}
