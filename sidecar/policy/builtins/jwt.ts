import { type Builtin, fail, string, utf8 } from "./operands.js";
import { parseValue, type Value } from "./value.js";

// Node's decoder skips what it does not understand; Go's refuses it, line breaks apart.
function base64url(part: string): Buffer {
  const padded = part.endsWith("=") ? part : part + "=".repeat(-part.length & 3);
  const text = padded.replace(/[\r\n]/g, "");
  return text.length % 4 === 0 && /^[\w-]*={0,2}$/.test(text) ? Buffer.from(text, "base64url") : fail();
}

// Not `JSON.parse` alone, which would round a 64-bit claim.
function jsonObject(bytes: Buffer): Map<Value, Value> {
  try {
    JSON.parse(bytes.toString());
  } catch {
    fail();
  }
  const value = parseValue(utf8(bytes));
  return value instanceof Map ? value : fail();
}

/** `io.jwt.decode`: a JWS's header, payload and signature in hex. It verifies nothing. */
export const decodeJwt: Builtin = ([token], context) => {
  const parts = string(token).split(".");
  if (parts.length !== 3) fail();
  const [head, body, signature] = parts as [string, string, string];
  const header = jsonObject(base64url(head));
  if (header.has("enc")) fail();
  const payload = base64url(body);
  if (header.get("cty") === "JWT") {
    return decodeJwt([payload.toString().replace(/^["']+|(?<!["'])["']+$/g, "")], context);
  }
  return [header, jsonObject(payload), base64url(signature).toString("hex")];
};
