import type { IncomingMessage } from "node:http";

const maxBytes = 16_384;

/** The fields of a small JSON object or form; undefined when the body is too long or is no such thing. */
export async function readFields(request: IncomingMessage): Promise<Record<string, unknown> | undefined> {
  const chunks: Buffer[] = [];
  let length = 0;
  // Read to the end even when too long: leaving the loop would close the socket before the answer.
  for await (const chunk of request) {
    length += chunk.length;
    if (length <= maxBytes) chunks.push(chunk);
  }
  if (length > maxBytes) return undefined;
  const text = Buffer.concat(chunks).toString();
  if (!request.headers["content-type"]?.includes("json"))
    return Object.fromEntries(new URLSearchParams(text));
  try {
    const value = JSON.parse(text);
    return value?.constructor === Object ? value : undefined;
  } catch {
    return undefined;
  }
}
