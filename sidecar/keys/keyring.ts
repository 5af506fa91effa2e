import { hkdfSync, randomBytes } from "node:crypto";
import { CompactEncrypt, calculateJwkThumbprint, compactDecrypt, exportJWK, generateKeyPair } from "jose";
import { z } from "zod";
import { kind, type Records } from "../store/records.js";

const SigningKey = z.object({
  kid: z.string(),
  created_at: z.number(),
  jwk: z.object({ kty: z.string(), crv: z.string(), x: z.string(), y: z.string(), d: z.string() }),
});

/** An app's keys. In each list the first is in use, and the others still open what they made. */
const Keyring = z.object({
  signing: z.tuple([SigningKey], SigningKey),
  sealing: z.tuple([z.string()], z.string()),
  /** Keys the pairwise ids, so it never rotates: accounts are linked by them. */
  pairwise: z.string(),
});
export type Keyring = z.infer<typeof Keyring>;

// `secret` only wraps the keyring, so rotating it rewrites this one record and loses nothing.
const stored = kind("keyring", z.object({ sealed: z.string() })).at("app");

/** No secret of the config opens the store's keys. */
export class WrongSecret extends Error {
  constructor() {
    super(
      "`secret` does not open the keys in this store. Put the secret that it was made with back in the list.",
    );
  }
}

/** Reads the keyring, making it on first use, and wraps it anew if an older secret was needed to open it. */
export function openKeyring(records: Records, secrets: readonly string[]): Promise<Keyring> {
  return records.transact(stored.partition, async (tx) => {
    const record = await tx.get(stored);
    const [keyring, secret] = record
      ? await unwrap(record.sealed, secrets)
      : [await newKeyring(records.clock())];
    if (secret !== secrets[0]) tx.put(stored, { sealed: await wrap(keyring, secrets) });
    return keyring;
  });
}

/** Reads the keyring as it is now, changing nothing. */
export async function readKeyring(records: Records, secrets: readonly string[]): Promise<Keyring> {
  const record = await records.get(stored);
  if (!record) throw new Error("The store holds no keys. Start the sidecar once, or restore a backup.");
  return (await unwrap(record.sealed, secrets))[0];
}

async function newKeyring(now: number): Promise<Keyring> {
  const { privateKey } = await generateKeyPair("ES256", { extractable: true });
  const jwk = await exportJWK(privateKey);
  return {
    signing: [SigningKey.parse({ kid: await calculateJwkThumbprint(jwk), created_at: now, jwk })],
    sealing: [randomBytes(32).toString("base64url")],
    pairwise: randomBytes(32).toString("base64url"),
  };
}

const wrappingKey = (secret: string): Uint8Array =>
  new Uint8Array(hkdfSync("sha256", secret, "", "mauth keyring", 32));

function wrap(keyring: Keyring, [secret]: readonly string[]): Promise<string> {
  if (secret === undefined) throw new WrongSecret();
  return new CompactEncrypt(Buffer.from(JSON.stringify(keyring)))
    .setProtectedHeader({ alg: "dir", enc: "A256GCM" })
    .encrypt(wrappingKey(secret));
}

async function unwrap(sealed: string, secrets: readonly string[]): Promise<[Keyring, string]> {
  for (const secret of secrets) {
    const opened = await compactDecrypt(sealed, wrappingKey(secret)).catch(() => undefined);
    if (opened) return [Keyring.parse(JSON.parse(Buffer.from(opened.plaintext).toString())), secret];
  }
  throw new WrongSecret();
}
