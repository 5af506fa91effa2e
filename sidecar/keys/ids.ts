import { hash, randomBytes, timingSafeEqual } from "node:crypto";

/** 192 random bits, safe in a URL, a cookie and a store key. */
export const randomId = (): string => randomBytes(24).toString("base64url");

/** A 132-bit name for a list of values. Bearer values are stored under their digest, never as they are. */
export function digest(...parts: readonly unknown[]): string {
  return hash("sha256", JSON.stringify(parts), "base64url").slice(0, 22);
}

/** Compares a secret with a guess at it, in a time that says nothing of either. */
export function sameSecret(secret: string, guess: string): boolean {
  return timingSafeEqual(Buffer.from(digest(secret)), Buffer.from(digest(guess)));
}

/** The S256 challenge for a PKCE verifier (RFC 7636, section 4.2). */
export const challengeOf = (verifier: string): string => hash("sha256", verifier, "base64url");
