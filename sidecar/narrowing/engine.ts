import type { RecordsConfig } from "../config/config.js";
import { narrowCsv, narrowTsv } from "./csv.js";
import { unreadable } from "./error.js";
import { narrowJson, narrowNdjson } from "./json.js";
import { type Format, type MediaType, parseMediaType } from "./media-type.js";
import type { Plan } from "./plan.js";
import { type ListedRecord, listingSieve, type Sieve, sieveFor } from "./sieve.js";
import { decodeText } from "./text.js";
import { narrowXml } from "./xml.js";

/** What is released, always in UTF-8 and uncompressed. */
export interface Narrowed {
  readonly bytes: Uint8Array;
  readonly contentType: string;
  /** For the log: every record was withheld for a cause that the operator can mend. */
  readonly warning?: string;
}

const readers: Partial<Record<Format, (text: string, sieve: Sieve) => string | undefined>> = {
  json: narrowJson,
  ndjson: narrowNdjson,
  xml: narrowXml,
  csv: narrowCsv,
  tsv: narrowTsv,
};

function sift(bytes: Uint8Array, type: MediaType, sieve: Sieve) {
  const read = type.format && readers[type.format];
  if (!read) throw unreadable(`${type.essence} is not JSON, NDJSON, XML or CSV`);
  return read(decodeText(bytes, type), sieve);
}

/** Narrows a decompressed body on the calling thread. */
export function narrowBytes(
  bytes: Uint8Array,
  contentType: string | undefined,
  plan: Plan,
): Narrowed | undefined {
  const type = parseMediaType(contentType);
  const sieve = sieveFor(plan);
  const text = sift(bytes, type, sieve);
  if (text === undefined) return undefined;
  const narrowed = { bytes: Buffer.from(text), contentType: `${type.essence}; charset=utf-8` };
  const fact = sieve.unreadable();
  if (!fact) return narrowed;
  const keys = fact === "date" ? "records.date and records.date_format" : "records.id";
  return { ...narrowed, warning: `no record has a readable ${fact}, so all were withheld: check ${keys}` };
}

/** Lists the records of a decompressed body on the calling thread. */
export function listBytes(bytes: Uint8Array, contentType: string | undefined, records: RecordsConfig) {
  const listed: ListedRecord[] = [];
  sift(bytes, parseMediaType(contentType), listingSieve(records, listed));
  return listed;
}
