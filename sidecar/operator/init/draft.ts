import type { RecordsConfig } from "../../config/config.js";
import { ApiDocument } from "./openapi.js";
import { isParam, nameFrom, type Resource, resourcesOf } from "./resources.js";
import { fieldsOf, type Shape, shapeOf } from "./shape.js";

/** An item as far as an API's description shows it. Only the routes are certain. */
export interface DraftItem {
  readonly name: string;
  readonly owner: string | undefined;
  readonly rights: ReadonlyMap<string, readonly string[]>;
  readonly records: RecordsConfig | undefined;
  readonly fields: readonly string[];
  /** Candidates for `keep` and `query`. Both can reveal hidden data, so the operator turns them on. */
  readonly beside: readonly string[];
  readonly query: readonly string[];
}

export interface Draft {
  readonly items: readonly DraftItem[];
  /** What was left out, and why. */
  readonly notes: readonly string[];
}

/** Drafts an item for each collection in an OpenAPI 3 or Swagger 2 file. */
export function draftFrom(file: string): Draft {
  const document = new ApiDocument(file);
  const names = new Set<string>();
  const items = resourcesOf(document).map((resource) => {
    const name = nameFor(resource, names);
    names.add(name);
    return draftItem(document, name, resource);
  });
  if (items.length === 0)
    throw new Error(`${file} has no operation that a route can express. ${[...document.notes][0] ?? ""}`);
  return { items, notes: [...document.notes] };
}

/** The collection's word; where that is taken, with the word before it, or a number. */
function nameFor({ segments }: Resource, taken: ReadonlySet<string>): string {
  const words = segments
    .filter((segment) => !isParam(segment))
    .map(nameFrom)
    .filter(Boolean);
  const last = words.at(-1) ?? "root";
  const word = isParam(segments.at(-1) ?? "") ? singular(last) : last;
  const free = [word, nameFrom(`${singular(words.at(-2) ?? "")}_${word}`)].find((name) => !taken.has(name));
  if (free) return free;
  let number = 2;
  while (taken.has(`${word}_${number}`)) number++;
  return `${word}_${number}`;
}

const singular = (word: string): string => word.replace(/(?<=..)ies$/, "y").replace(/(?<=[^su])s$/, "");

function draftItem(
  document: ApiDocument,
  name: string,
  { segments, owner, param, members }: Resource,
): DraftItem {
  const rights = new Map<string, string[]>();
  for (const { right, route } of members.toSorted(
    (a, b) => Number(b.right === "read") - Number(a.right === "read"),
  ))
    rights.set(right, [...(rights.get(right) ?? []), route]);

  const reads = members.map(({ endpoint }) => endpoint).filter(({ method }) => method === "GET");
  const [wholes, singles] = [false, true].map((single) =>
    reads.filter((read) => isParam(read.segments[segments.length] ?? "") === single),
  );
  const whole = shapeOf(document, [wholes?.[0]?.answer]);
  const list = listIn(document, whole, name, param !== undefined);
  const record = list || param ? shapeOf(document, [...(list?.items ?? []), singles?.[0]?.answer]) : whole;
  const fields = fieldsOf(document, record);
  return {
    name,
    owner,
    rights,
    records: list || param ? { at: list?.at, ...landmarks(fields, name, param), param } : undefined,
    fields: [...fields.keys()],
    beside: list?.at ? [...whole.properties.keys()].filter((key) => key !== list.at?.split(".")[0]) : [],
    query: [...new Set(reads.flatMap(({ query }) => query))],
  };
}

const LIST_NAME = /^(?:data|items|results|records|entries|rows|values?|content|elements|list)$/;

/** Where an answer holds its records. A profile with a list of addresses in it is one record, and no list. */
function listIn(
  document: ApiDocument,
  body: Shape,
  item: string,
  isCollection: boolean,
): { at?: string; items: readonly unknown[] } | undefined {
  if (body.items.length > 0) return { items: body.items };
  const within = (shape: Shape, prefix: string) =>
    [...shape.properties]
      .filter(([name]) => /^[^.]+$/.test(name))
      .map(([name, schemas]) => ({ at: prefix + name, word: nameFrom(name), ...shapeOf(document, schemas) }));
  const top = within(body, "");
  const lists = [...top, ...top.flatMap((each) => within(each, `${each.at}.`))].filter(
    ({ items }) => shapeOf(document, items).properties.size > 0,
  );
  const named =
    lists.find(({ word }) => word !== "" && item.endsWith(word)) ??
    lists.find(({ word }) => LIST_NAME.test(word));
  return named ?? (isCollection || top.length === 1 ? lists[0] : undefined);
}

/** The fields that look like a record's id, label and date. */
function landmarks(fields: ReadonlyMap<string, Shape>, item: string, param = ""): RecordsConfig {
  const plain = [...fields]
    .filter(([, { items, properties }]) => items.length + properties.size === 0)
    .map(([path]) => path);
  const first = (...words: string[]) =>
    words.flatMap((word) => plain.filter((path) => nameFrom(path) === word))[0];
  const dates = plain.filter(
    (path) => fields.get(path)?.isDate && !/birth|expir|updated|modified|deleted/i.test(path),
  );
  return {
    id: first(nameFrom(param), "id", `${singular(item)}_id`, "uuid", "uid", "key", "slug"),
    label: first("title", "name", "display_name", "label", "subject", "summary", "description"),
    date: dates.find((path) => !/created/i.test(path)) ?? dates[0],
  };
}
