import { MIMEType } from "node:util";
import { LRUCache } from "lru-cache";
import { unreadable } from "./error.js";

export type Format = "json" | "ndjson" | "xml" | "csv" | "tsv" | "form";

export interface MediaType {
  /** `type/subtype`, in lower case. */
  readonly essence: string;
  readonly charset: string | undefined;
  readonly format: Format | undefined;
}

const formats: readonly (readonly [RegExp, Format])[] = [
  [/^(application|text)\/json$|\+json$/, "json"],
  [/^application\/(x-)?(ndjson|jsonl|jsonlines)$|\+ndjson$/, "ndjson"],
  [/^(application|text)\/xml$|\+xml$/, "xml"],
  [/^(application|text)\/(x-)?(csv|comma-separated-values)$/, "csv"],
  [/^text\/(tab-separated-values|tsv)$/, "tsv"],
  [/^application\/x-www-form-urlencoded$/, "form"],
];

const parsed = new LRUCache<string, MediaType>({ max: 100 });

/** Reads a Content-Type header. The format is never guessed from the body. */
export function parseMediaType(header: string | undefined): MediaType {
  if (!header) throw unreadable("the body has no Content-Type");
  let type = parsed.get(header);
  if (!type) {
    type = parse(header);
    parsed.set(header, type);
  }
  return type;
}

function parse(header: string): MediaType {
  try {
    const { essence, params } = new MIMEType(header);
    const format = formats.find(([pattern]) => pattern.test(essence))?.[1];
    return { essence, charset: params.get("charset")?.trim().toLowerCase() || undefined, format };
  } catch {
    throw unreadable("the Content-Type is malformed");
  }
}
