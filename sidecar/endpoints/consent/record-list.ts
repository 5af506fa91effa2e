import { LIMITS } from "../../../compiler/documents/limits.js";
import { fitsXml } from "../../../compiler/documents/xml.js";
import { endOfTurn } from "../../base/end-of-turn.js";
import { causeOf } from "../../base/log.js";
import { PackedList } from "../../base/packed-list.js";
import { Refusal } from "../../base/refusal.js";
import { loggable } from "../../gate/failure.js";
import { narrow, type Release } from "../../gate/narrow.js";
import { readPage } from "../../gate/paging/next-page.js";
import type { Pager, PageSource } from "../../gate/paging/pager.js";
import type { GateParts } from "../../gate/parts.js";
import type { Permit } from "../../gate/permit.js";
import { planFor } from "../../gate/plan.js";
import { CannotNarrow } from "../../narrowing/error.js";
import { FacetTally } from "../../narrowing/facet-tally.js";
import { asReleased } from "../../narrowing/html.js";
import type { ListedRecord, Listing } from "../../narrowing/narrower.js";
import type { Exchange } from "../../proxy/exchange.js";
import { rereadable } from "./rereadable.js";

type Parts = Pick<GateParts, "config" | "log" | "metrics" | "narrower" | "accounts">;

/** No further page is asked for once either is reached. */
const BOUND = { pages: 500, records: 10_000 };

const RECORDS_PER_TURN = 1000;

/** The app's own failures. Any other refusal means that the user may no longer have the pages before it either. */
const APP_FAILURE = /^(upstream_|cannot_narrow$|busy$)/;

/** The user's records of one item, from all the app's pages. */
export interface RecordList {
  readonly records: PackedList<ListedRecord>;
  /** One for each of the item's facets. */
  readonly tallies: readonly FacetTally[];
  /** Why there may be more. */
  readonly stopped: "bound" | "failure" | undefined;
  /** There are records, and none has an id, or a date, that can be read. */
  readonly unreadable: { readonly ids: boolean; readonly dates: boolean };
}

/** The list that the app gave, if it gave one. */
export const listIn = (records: RecordList | Refusal | "later" | undefined): RecordList | undefined =>
  records === "later" || records instanceof Refusal ? undefined : records;

/** An error as the refusal that a page shows. Any other is a bug, and is thrown. */
export function asRefusal(error: unknown): Refusal {
  if (error instanceof CannotNarrow) return new Refusal("cannot_narrow", {}, { cause: error });
  if (error instanceof Refusal) return error;
  throw error;
}

/** Reads the list that `first` allows, page by page. Of an item with no ids or facets, it only shows that one answer can be narrowed. */
export async function readList(
  parts: Parts,
  pager: Pager,
  first: Permit,
  timezone: string,
  { decide, forward }: PageSource,
): Promise<RecordList> {
  const { item, settings } = first.target.routePolicy;
  // One tick stands for every record that shares an id.
  const ids = new Set<string>();
  const isNew = (id: string): boolean => {
    if (ids.has(id) || !fitsConsent(id)) return false;
    ids.add(id);
    return true;
  };
  let records = new PackedList<ListedRecord>();
  const tallies = (settings?.records?.facets ?? []).map((facet) => new FacetTally(facet));
  const count = { seen: 0, undated: 0 };
  const ended = (stopped?: RecordList["stopped"]): RecordList => ({
    records,
    tallies,
    stopped,
    unreadable: {
      ids: count.seen > 0 && records.length === 0,
      dates: count.seen > 0 && count.undated === count.seen,
    },
  });
  let pages = 0;
  try {
    for (let permit = first; ; ) {
      const answer = await forward(permit);
      const page = await readPage(parts, permit, answer, () =>
        listPage(parts, permit, answer, timezone, isNew),
      );
      pages++;
      count.seen += page?.result.listing?.report.seen ?? 0;
      count.undated += page?.result.listing?.report.unreadable.date ?? 0;
      if (page?.result.listing) records = await joined(records, page.result.listing.records);
      for (const [index, tally] of page?.result.listing?.tallies.entries() ?? [])
        tallies[index]?.merge(tally);
      if (!page?.next || (settings?.records?.id === undefined && tallies.length === 0)) return ended();
      if (pages >= BOUND.pages || count.seen >= BOUND.records) return ended("bound");
      permit = await decide(pager.turn(first, page.next));
    }
  } catch (error) {
    const refusal = asRefusal(error);
    if (pages === 0 || !APP_FAILURE.test(refusal.code)) throw refusal;
    parts.log.warn(
      { item, pages, ...loggable(refusal) },
      "a page could list only some of the user's records",
    );
    return ended("failure");
  }
}

/** One answer may hold a great many, so other requests get a turn in between. */
async function joined<T>(list: PackedList<T>, more: PackedList<T>): Promise<PackedList<T>> {
  if (list.length === 0) return more;
  for (const record of more) {
    list.push(record);
    if (list.length % RECORDS_PER_TURN === 0) await endOfTurn();
  }
  return list;
}

const fitsConsent = (id: string): boolean => id.length <= LIMITS.idLength && fitsXml(id);

async function listPage(
  parts: Parts,
  permit: Permit,
  answer: Exchange,
  timezone: string,
  isNew: (id: string) => boolean,
): Promise<{ listing?: Listing; report?: Release["report"] }> {
  const release = await narrow(parts, answer, permit);
  const asSent = { ...planFor(permit.target, permit.state, { fields: [], keep: [] }, []), timezone };
  const plan = permit.plan ? asReleased(asSent) : asSent;
  if (release.status >= 300) throw new Refusal("upstream_error", { status: release.status });
  try {
    const body = await rereadable(parts, release);
    if (!body) return {};
    const listing = plan.records && (await parts.narrower.list(body.open(), plan, isNew).catch(asRefusal));
    // The site policy may have hidden the link to the next page, which the first reading saw.
    if (listing && !(listing instanceof Refusal))
      return { listing, report: release.report ?? listing.report };
    if (listing && body.isSpent) throw listing;
    // An answer that cannot be listed, for want of a label's column say, may still be cut down to fields.
    await parts.narrower.narrow(body.open(), plan);
    if (listing) throw new Refusal(listing.code, {}, { cause: causeOf(listing.cause) });
    return {};
  } finally {
    answer.abort();
  }
}
