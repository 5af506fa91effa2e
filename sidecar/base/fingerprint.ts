import { hash } from "node:crypto";

/** What a cache keeps of a text, to know it again. */
export interface Fingerprint {
  /** The text, or its hash. */
  readonly print: string;
  readonly hashed: boolean;
}

/** Comparing a text is quicker than hashing it, but its hash takes a tenth of the memory. */
const MAX_WHOLE = 1000;

const hashOf = (text: string): string => hash("sha256", text, "binary");

/** For a cache that holds `entries` so far. Only the first of them keep their text. */
export function fingerprintOf(text: string, entries: number): Fingerprint {
  const hashed = entries >= MAX_WHOLE;
  return { print: hashed ? hashOf(text) : text, hashed };
}

export const matches = ({ print, hashed }: Fingerprint, text: string): boolean =>
  print === (hashed ? hashOf(text) : text);
