import { containerOf, valueSelector } from "../base/css-selector.js";
import { misplaced } from "./error.js";
import { Handles } from "./html-handles.js";
import { type Page, Query, StepCounter } from "./html-query.js";
import type { Node, Tree } from "./html-tree.js";
import type { RecordFilter } from "./record-filter.js";
import type { Work } from "./work.js";

/** A record's values, by their names in `select`. A name whose selector matches nothing is absent. */
export type Values = ReadonlyMap<string, string>;

const PASSWORD = "input[type=password]";
const HEADINGS = "caption, thead, tfoot, th";

const loginForm = () =>
  misplaced("the page asks for a password, so it is taken for a login form", "records.at");

/** Finds the records of one page, and refuses a page that is not the one that the config describes. */
export class PageRecords {
  readonly #page: Page;
  readonly #whole: Query;
  readonly #select;
  #hasPassword = false;

  constructor(
    private readonly tree: Tree,
    private readonly filter: RecordFilter,
  ) {
    this.#page = { tree, handles: new Handles(tree), steps: new StepCounter() };
    this.#whole = new Query(this.#page);
    this.#select = [...(filter.plan.select ?? [])].map(([name, text]) => ({ name, ...valueSelector(text) }));
  }

  /** Gives each record of a list to `take`, and what the plan captures to the filter. */
  *list(take: (values: Values) => void): Work {
    const { records, capture = [] } = this.filter.plan;
    this.#hasPassword = yield* this.#whole.has(PASSWORD, this.tree.document);
    const found = yield* this.#find(records?.at);
    const within = new Query(this.#page, new Set(found));
    let isEmpty = true;
    for (const record of found) {
      const values = yield* this.#valuesOf(record, within);
      // A row of headings is no record.
      if (values.size === 0) continue;
      isEmpty = false;
      take(values);
    }
    if (isEmpty) yield* this.#assertEmpty(found.length);
    for (const text of capture) {
      const { css, attribute = "href" } = valueSelector(text);
      for (const element of css ? yield* within.find(css, this.tree.document) : []) {
        const value = within.attribute(element, attribute)?.trim();
        // The last page's link often stays, and leads to "#".
        if (value && !/^(#|javascript:)/i.test(value)) this.filter.capture(text, value);
      }
    }
  }

  /** The one record: the element at `records.one`, else the list's record with the route's id, else the whole page. */
  *one(): Work<Values> {
    const { records, id } = this.filter.plan;
    this.#hasPassword = yield* this.#whole.has(PASSWORD, this.tree.document);
    const listed = yield* this.#find(records?.at);
    if (records && !records.one) {
      const within = new Query(this.#page, new Set(listed));
      for (const record of id === undefined ? [] : listed) {
        const values = yield* this.#valuesOf(record, within);
        if (records.id && values.get(records.id) === id) return values;
      }
      throw misplaced("no record at records.at has the route's id", "records.one");
    }
    const found = yield* this.#find(records ? records.one : "html:root");
    const [record] = found;
    if (!record || found.length > 1)
      throw misplaced(`the page has ${found.length} elements where one record is due`, "records.one");
    // The page of one record may list others.
    const values = yield* this.#valuesOf(record, new Query(this.#page, new Set([record, ...listed])));
    if (values.size === 0) throw misplaced("the page has none of the selected values", "select");
    return values;
  }

  *#find(css: string | undefined): Work<Node[]> {
    return css === undefined ? [] : yield* this.#whole.find(css, this.tree.document);
  }

  *#valuesOf(record: Node, within: Query): Work<Values> {
    const values = new Map<string, string>();
    for (const { name, css, attribute } of this.#select) {
      const [element] = css ? yield* within.find(css, record, 1) : [record];
      const value =
        element && (attribute ? within.attribute(element, attribute)?.trim() : within.text(element));
      if (typeof value === "string") values.set(name, value);
      if (this.#page.steps.due()) yield;
    }
    // Loose selectors match a login form's table too, but do not find all their values in it.
    const isPartial = this.#hasPassword && this.#select.some(({ name }) => !values.get(name));
    if (isPartial && (yield* within.has(PASSWORD, record))) throw loginForm();
    return values;
  }

  /** A page with no records must show that it is the list. `valueless` elements matched, and had no selected value. */
  *#assertEmpty(valueless: number): Work {
    const { at, empty, optional } = this.filter.plan.records ?? {};
    if (empty !== undefined) {
      if (yield* this.#whole.has(empty, this.tree.document)) return;
    } else if (this.#hasPassword) throw loginForm();
    else {
      const containers = yield* this.#find(at && containerOf(at));
      if (containers.length > 0) {
        if (yield* this.#areBlank(containers)) return;
      } else if (optional && valueless === 0) {
        this.filter.report.warnings.add(
          "a page without the list was taken for an empty one: set records.empty",
        );
        return;
      }
    }
    if (valueless > 0) throw misplaced("no record has any of the selected values", "select");
    throw misplaced(
      "the page has no record at records.at, and nothing shows that the list is empty",
      "records.empty",
    );
  }

  /** Whether they hold no text that might be records. A table may have headings, and one row such as "No loans". */
  *#areBlank(containers: readonly Node[]): Work<boolean> {
    const unheaded = new Query(this.#page, new Set(yield* this.#find(HEADINGS)));
    for (const container of containers) {
      const text = unheaded.text(container);
      if (/^(table|tbody)$/.test(this.tree.name(container)) ? text.includes("\n") : text !== "") return false;
      if (this.#page.steps.due()) yield;
    }
    return true;
  }
}
