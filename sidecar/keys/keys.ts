import { createHmac } from "node:crypto";
import {
  CompactEncrypt,
  type CryptoKey,
  compactDecrypt,
  compactVerify,
  createLocalJWKSet,
  importJWK,
  type JSONWebKeySet,
  type JWTPayload,
  SignJWT,
} from "jose";
import type { z } from "zod";
import { type Clock, SECOND } from "../clock.js";
import { randomId } from "./ids.js";
import type { Keyring } from "./keyring.js";

/** Each kind of JWT has its own `typ`, so that none passes for another (RFC 8725, section 3.11). */
export const TYP = {
  session: "mauth-session+jwt",
  delegation: "mauth-delegation+jwt",
  assertion: "mauth-assertion+jwt",
  notice: "mauth-notice+jwt",
  client: "client-authentication+jwt",
  /** The part of a session token that only its issuer reads. */
  edge: "mauth-edge",
  /** Someone else's token, at rest in the store. */
  stored: "mauth-stored",
} as const;
type Typ = (typeof TYP)[keyof typeof TYP];

/** Signs, seals and opens with the app's keyring. */
export class Keys {
  /** The public signing keys, as the manifest shows them. */
  readonly jwks: JSONWebKeySet;
  readonly #verifying: ReturnType<typeof createLocalJWKSet>;
  readonly #signing: Promise<CryptoKey | Uint8Array>;
  readonly #keyring: Keyring;
  readonly #clock: Clock;

  constructor(keyring: Keyring, clock: Clock) {
    this.#keyring = keyring;
    this.#clock = clock;
    this.jwks = {
      keys: keyring.signing.map(({ kid, jwk: { kty, crv, x, y } }) => ({
        kty,
        crv,
        x,
        y,
        kid,
        alg: "ES256",
        use: "sig",
      })),
    };
    this.#verifying = createLocalJWKSet(this.jwks);
    this.#signing = importJWK(keyring.signing[0].jwk, "ES256");
  }

  /** A JWT with these claims and a fresh `jti`, good for `lifetime` milliseconds, rounded up to a second. */
  async sign(typ: Typ, claims: JWTPayload, lifetime: number): Promise<string> {
    const now = this.#clock();
    return new SignJWT({ ...claims, jti: randomId() })
      .setProtectedHeader({ alg: "ES256", typ, kid: this.#keyring.signing[0].kid })
      .setIssuedAt(Math.floor(now / SECOND))
      .setExpirationTime(Math.ceil((now + lifetime) / SECOND))
      .sign(await this.#signing);
  }

  /** The claims of a JWT that this app signed as `typ`. Whether it has expired is the caller's to judge. */
  async verify<T>(typ: Typ, token: string, schema: z.ZodType<T>): Promise<T | undefined> {
    const verified = await compactVerify(token, this.#verifying, { algorithms: ["ES256"] }).catch(
      () => undefined,
    );
    return verified?.protectedHeader.typ === typ ? decode(verified.payload, schema) : undefined;
  }

  /** A JWE that only this app can read or make. */
  seal(typ: Typ, value: unknown): Promise<string> {
    return new CompactEncrypt(Buffer.from(JSON.stringify(value)))
      .setProtectedHeader({ alg: "dir", enc: "A256GCM", typ })
      .encrypt(Buffer.from(this.#keyring.sealing[0], "base64url"));
  }

  /** What this app sealed as `typ`, or undefined. */
  async unseal<T>(typ: Typ, token: string, schema: z.ZodType<T>): Promise<T | undefined> {
    for (const key of this.#keyring.sealing) {
      const opened = await compactDecrypt(token, Buffer.from(key, "base64url"), {
        keyManagementAlgorithms: ["dir"],
        contentEncryptionAlgorithms: ["A256GCM"],
      }).catch(() => undefined);
      if (opened) return opened.protectedHeader.typ === typ ? decode(opened.plaintext, schema) : undefined;
    }
    return undefined;
  }

  /** A stable name for a user or a login that means something to one other party only. */
  pairwise(party: string, what: "user" | "login", id: string): string {
    return createHmac("sha256", this.#keyring.pairwise)
      .update(JSON.stringify([party, what, id]))
      .digest("base64url")
      .slice(0, 27);
  }
}

function decode<T>(bytes: Uint8Array, schema: z.ZodType<T>): T | undefined {
  return schema.safeParse(JSON.parse(Buffer.from(bytes).toString())).data;
}
