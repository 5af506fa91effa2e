import { type Builtin, fail, string, utf8 } from "./operands.js";
import { entries, members, type Value } from "./value.js";

const encode = (text: string) =>
  encodeURIComponent(text).replace(/%20|[!'()*]/g, (found) =>
    found === "%20" ? "+" : `%${found.charCodeAt(0).toString(16).toUpperCase()}`,
  );

function decode(text: string): string {
  if (/%(?![0-9a-f]{2})/i.test(text)) fail();
  return text
    .replaceAll("+", " ")
    .replace(/(?:%..)+/g, (run) => utf8(Buffer.from(run.replaceAll("%", ""), "hex")));
}

const encodeObject: Builtin = ([object]) => {
  if (!(object instanceof Map)) fail();
  const pairs = entries(object).flatMap(([key, value]) => {
    if (typeof key !== "string") throw new Error("a key is not a string");
    const values = value instanceof Set ? members(value) : Array.isArray(value) ? value : [value];
    return values.map((one) => `${encode(key)}=${encode(string(one))}`);
  });
  return pairs.join("&");
};

const decodeObject: Builtin = ([query]) => {
  const text = string(query);
  if (text.includes(";")) fail();
  const object = new Map<string, Value[]>();
  for (const pair of text.split("&").filter(Boolean)) {
    const [key = "", ...value] = pair.split("=").map(decode);
    const values = object.get(key) ?? [];
    values.push(value.join("="));
    object.set(key, values);
  }
  return object;
};

/** The `urlquery.*` built-ins, which follow Go's `net/url`. */
export const urlquery: Record<string, Builtin> = {
  "urlquery.encode": ([text]) => encode(string(text)),
  "urlquery.decode": ([text]) => decode(string(text)),
  "urlquery.encode_object": encodeObject,
  "urlquery.decode_object": decodeObject,
};
