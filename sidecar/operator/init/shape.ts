import { type ApiDocument, listOf, type Node, nodeOf } from "./openapi.js";

/** What a schema says of a value, with its references followed and its alternatives joined. */
export interface Shape {
  /** Each property's schemas: several, where the parts of an `allOf` each say something of it. */
  readonly properties: ReadonlyMap<string, readonly unknown[]>;
  /** The schemas of an array's elements. Empty for anything else. */
  readonly items: readonly unknown[];
  readonly isDate: boolean;
  /** It is only ever sent to the app, as a password is. */
  readonly writeOnly: boolean;
}

/** Joins schemas into one shape. Each part is visited once, so a cycle of references ends. */
export function shapeOf(document: ApiDocument, schemas: readonly unknown[]): Shape {
  const parts = new Set<Node>(schemas.map(nodeOf));
  const properties = new Map<string, unknown[]>();
  for (const part of parts) {
    if (typeof part.$ref === "string") parts.add(document.follow(part.$ref));
    for (const each of [part.allOf, part.oneOf, part.anyOf].flatMap(listOf)) parts.add(nodeOf(each));
    for (const [name, schema] of Object.entries(nodeOf(part.properties)))
      properties.set(name, [...(properties.get(name) ?? []), schema]);
  }
  const all = [...parts];
  return {
    properties,
    items: all.flatMap(({ items }) => items ?? []),
    isDate: all.some(({ format }) => format === "date" || format === "date-time"),
    writeOnly: all.some(({ writeOnly }) => writeOnly === true),
  };
}

/** No object is opened up past this many fields: nobody would read the consent page. */
const MOST_FIELDS = 60;
const DEEPEST = 3;

/** A record's fields as dotted paths. A list, or an object that is too deep or contains itself, is one field. */
export function fieldsOf(document: ApiDocument, record: Shape): Map<string, Shape> {
  const fields = new Map<string, Shape>();
  let room = MOST_FIELDS - record.properties.size;
  const add = (parent: Shape, prefix: string, above: readonly unknown[]): void => {
    for (const [name, schemas] of parent.properties) {
      const shape = shapeOf(document, schemas);
      if (shape.writeOnly) continue;
      if (name === "" || name.includes(".")) {
        document.notes.add(`The field "${prefix}${name}" is left out: a dotted path cannot name it.`);
        continue;
      }
      const inner = [...shape.properties.values()].flat();
      const opens = prefix.split(".").length < DEEPEST && !inner.some((schema) => above.includes(schema));
      if (inner.length > 0 && opens && shape.properties.size - 1 <= room) {
        room -= shape.properties.size - 1;
        add(shape, `${prefix}${name}.`, [...above, ...inner]);
      } else fields.set(prefix + name, shape);
    }
  };
  add(record, "", [...record.properties.values()].flat());
  return fields;
}
