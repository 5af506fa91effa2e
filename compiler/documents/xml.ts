/** Whatever lies outside the Char production of XML 1.0, which not even a character reference can carry. */
const NOT_XML = /[^\t\n\r\u0020-\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/gu;

const XML_NAME = /^[A-Za-z_][\w.:-]*$/;

const ESCAPES: Readonly<Record<string, string>> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" };

/** Whether XML can hold every character of this text. */
export const fitsXml = (text: string): boolean => text.search(NOT_XML) === -1;

/**
 * Text that stays text in an element or a quoted attribute. White space that a reader would trim or fold
 * is written as references; a character that XML cannot hold becomes U+FFFD.
 */
export const escapeXml = (text: string): string =>
  text
    .replace(NOT_XML, "\uFFFD")
    .replace(/[&<>"'\t\n\r]|^ | $/g, (char) => ESCAPES[char] ?? `&#${char.charCodeAt(0)};`);

/**
 * Writes a value as well-formed XML. A key that starts with "@" is an attribute, "#text" is the element's
 * own text, an array repeats its element, and undefined and null are left out. A key that is no XML name
 * throws: names come from the program, and only values from its users.
 */
export function toXml(root: string, value: object): string {
  let attributes = "";
  let content = "";
  for (const [key, inner] of Object.entries(value)) {
    if (inner === undefined || inner === null) continue;
    if (key === "#text") content += escapeXml(String(inner));
    else if (key.startsWith("@")) attributes += ` ${xmlName(key.slice(1))}="${escapeXml(String(inner))}"`;
    else content += elements(key, inner);
  }
  const start = xmlName(root) + attributes;
  return content === "" ? `<${start}/>` : `<${start}>${content}</${root}>`;
}

function elements(name: string, value: unknown): string {
  if (value === undefined || value === null) return "";
  if (Array.isArray(value)) return value.map((entry) => elements(name, entry)).join("");
  return toXml(name, typeof value === "object" ? value : { "#text": value });
}

function xmlName(name: string): string {
  if (!XML_NAME.test(name)) throw new TypeError(`${JSON.stringify(name)} cannot be an XML name`);
  return name;
}
