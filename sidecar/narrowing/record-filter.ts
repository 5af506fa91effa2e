import { PackedList } from "../base/packed-list.js";
import { FacetTally, isReadable } from "./facet-tally.js";
import type { Fact, Facts } from "./facts.js";
import { type Layout, layoutFor } from "./layout.js";
import type { Plan, Source } from "./plan.js";

/** What reading a body found. It tells of withheld records, so none of it is for the requester. */
export interface Report {
  seen: number;
  released: number;
  /** How many were withheld, or left unlisted or undated, because their id, their date or a facet could not be read. */
  readonly unreadable: { id: number; date: number; facet?: number };
  /** For each path of `capture`, the strings and numbers there, in order. A list on the way gives several. */
  readonly captured: Map<string, string[]>;
  /** With `capture`, to tell one page from another: the ids that were read, and a digest of the whole body. */
  readonly ids: string[];
  digest?: string | undefined;
  /** Causes for the log that refuse nothing. Each names the key to mend, and holds no data. */
  readonly warnings: Set<string>;
}

/** One line of the consent page's list. */
export interface ListedRecord {
  readonly id: string;
  readonly label: string;
  /** `YYYY-MM-DD`, in the source's `timezone`. */
  readonly date?: string;
}

/** More values than this at one path are no link or cursor. */
const MAX_CAPTURED = 100;

/** What each format's reader is given for one body: it chooses the records that a plan releases, and counts them. */
export class RecordFilter {
  readonly layout: Layout;
  /** Some records may be withheld, so `admits` needs their facts. */
  readonly selective: boolean;
  /** The plan withholds some records, so what is left of the containers around them must not count them. */
  readonly withholds: boolean;
  readonly report: Report = {
    seen: 0,
    released: 0,
    unreadable: { id: 0, date: 0 },
    captured: new Map(),
    ids: [],
    warnings: new Set(),
  };
  /** The chosen values of each of the layout's facets. */
  readonly #chosen: readonly ReadonlySet<string>[] | undefined;

  constructor(
    readonly plan: Plan,
    wanted: readonly Fact[] = factsNeededBy(plan),
    facets: readonly string[] = Object.keys(plan.where ?? {}),
  ) {
    this.layout = layoutFor(plan, wanted, facets);
    this.selective = wanted.length > 0 || facets.length > 0 || plan.none === true;
    this.withholds = (plan.ids ?? plan.where ?? plan.from ?? plan.to ?? plan.none) !== undefined;
    this.#chosen = plan.where && Object.values(plan.where).map((values) => new Set(values));
  }

  /**
   * Whether a record leaves. Ask once for each, in order, even when not `selective`. A reader whose records span
   * days, as events do, compares them with `plan.from` and `plan.to` itself, and gives the result as `inRange`.
   */
  admits({ id, date, facets }: Facts, inRange?: boolean): boolean {
    const { report, plan } = this;
    report.seen++;
    if (plan.none) return false;
    if (plan.capture && id) report.ids.push(id);
    // An app need not repeat the id that the path gave it.
    if (plan.ids && !(plan.single && id === undefined)) {
      if (!id) report.unreadable.id++;
      if (!id || !plan.ids.has(id)) return false;
    }
    if (this.#chosen !== undefined && !this.#isChosen(this.#chosen, facets)) return false;
    if ((plan.from ?? plan.to) !== undefined && !(inRange ?? this.#inRange(date))) return false;
    report.released++;
    return true;
  }

  /** Whether a record's id shows that it is the record, and not something around it. */
  hasExpectedId({ id }: Facts): boolean {
    return !!id && (this.plan.id ?? id) === id;
  }

  /** Notes a value at a path of `layout.capture`. */
  capture(path: string, value: string): void {
    const values = this.report.captured.get(path) ?? [];
    if (values.length < MAX_CAPTURED) this.report.captured.set(path, [...values, value]);
  }

  protected dayOf(date: string | undefined): string | undefined {
    const day = date ? this.layout.day(date) : undefined;
    if (!day) this.report.unreadable.date++;
    return day;
  }

  /** A record with several values, such as tags, tells of each, so each must be chosen. */
  #isChosen(chosen: readonly ReadonlySet<string>[], facets: Facts["facets"]): boolean {
    const { unreadable } = this.report;
    return chosen.every((allowed, index) => {
      const values = facets?.[index];
      if (isReadable(values)) return values.every((value) => allowed.has(value));
      unreadable.facet = (unreadable.facet ?? 0) + 1;
      return false;
    });
  }

  #inRange(date: string | undefined): boolean {
    const { from, to } = this.plan;
    const day = this.dayOf(date);
    return !!day && (from === undefined || day >= from) && (to === undefined || day <= to);
  }
}

function factsNeededBy({ ids, from, to, capture, records }: Plan): Fact[] {
  const facts: Fact[] = ids || (capture && records?.id) ? ["id"] : [];
  return (from ?? to) === undefined ? facts : [...facts, "date"];
}

/** A filter that lets nothing through, lists each record that has an id, and counts the values of facets. The label falls back to the id. */
export class ListingFilter extends RecordFilter {
  readonly listed = new PackedList<ListedRecord>();
  readonly tallies: readonly FacetTally[];

  constructor(
    source: Source,
    private readonly accepts: (id: string) => boolean,
  ) {
    const plan = { ...source, records: source.records ?? {}, single: false, fields: [], keep: [], hide: [] };
    super(plan, ["id", "label", "date"], plan.records.facets);
    this.tallies = this.layout.names.facets.map((facet) => new FacetTally(facet));
  }

  override admits({ id, label, date, facets }: Facts): boolean {
    this.report.seen++;
    for (const [index, tally] of this.tallies.entries()) tally.count(facets?.[index]);
    if (this.plan.capture && id) this.report.ids.push(id);
    const day = date === undefined && !this.plan.records?.date ? undefined : this.dayOf(date);
    const shown = label?.trim();
    if (!id) this.report.unreadable.id++;
    else if (this.accepts(id))
      this.listed.push(day ? { id, label: shown || id, date: day } : { id, label: shown || id });
    return false;
  }
}
