import { DocumentError } from "../../../compiler/documents/error.js";
import { LIMITS } from "../../../compiler/documents/limits.js";
import { scopeOf } from "../../../compiler/model.js";
import { type Choice, fieldsOnOffer, type Offer } from "./choices.js";
import { type FacetChoice, facetControl } from "./facet-choice.js";
import { Period } from "./period.js";

const PAGE_SIZE = 25;

/** The name, and the element id, of one control of an offer. */
export const controlOf = (offer: Offer, control: string): string => `${scopeOf(offer)}.${control}`;

/** A browser rewrites line breaks in a form's values, so an id, or the value of a facet, travels encoded. */
export const idInForm = (id: string): string => encodeURIComponent(id);

function idFromForm(text: string): string[] {
  try {
    return text ? [decodeURIComponent(text)] : [];
  } catch {
    return [];
  }
}

/** A choice with what a posted form says of it. What the form did not show stays as it was. */
export function withPostedForm(offer: Offer, choice: Choice, form: URLSearchParams): Choice {
  const one = (control: string): string | undefined =>
    form.get(controlOf(offer, control))?.trim().slice(0, 256);
  const many = (control: string): string[] => form.getAll(controlOf(offer, control));
  const isAll = (control: string, before: boolean): boolean => (one(control) ?? (before && "all")) === "all";
  const shown = new Set(many("shown").flatMap((ids) => ids.split(" ").flatMap(idFromForm)));
  const ticked = [...many("id").flatMap(idFromForm), one("add") || []].flat();
  const search = one("search") ?? choice.search;
  const end = form.get("period");
  const period = end === null ? choice.period : Period.safeParse(end).data;
  // Pressing another end replaces the last day that the form showed, but never one that the user has just typed.
  const replaced = end === "open" || (period && !choice.period && !offer.narrowOnly);
  const last_day = one("last_day") ?? choice.last_day;
  return {
    on: form.getAll("grant").includes(scopeOf(offer)),
    all_fields: isAll("fields", choice.all_fields),
    fields:
      one("fields") === undefined
        ? choice.fields
        : fieldsOnOffer(offer).filter((field) => many("field").includes(field)),
    all_records: isAll("ids", choice.all_records),
    ids: [...new Set([...choice.ids.filter((id) => !shown.has(id)), ...ticked])],
    facets: postedFacets(offer, choice, form),
    from: one("from") ?? choice.from,
    to: one("to") ?? choice.to,
    first_day: one("first_day") ?? choice.first_day,
    last_day: replaced && last_day === choice.last_day ? "" : last_day,
    period,
    uses: one("uses") ?? choice.uses,
    search,
    page: search === choice.search ? choice.page : 1,
    listed: choice.listed,
  };
}

/** Goes by the form, not by the config: a facet that was removed while the page was open must not drop the user's choice. */
function postedFacets(offer: Offer, { facets }: Choice, form: URLSearchParams): FacetChoice[] {
  const prefix = controlOf(offer, facetControl(""));
  const byFacet = new Map(facets.map((each) => [each.facet, each]));
  for (const [name, side] of new Map(form)) {
    const [facet] = name.startsWith(prefix) ? idFromForm(name.slice(prefix.length)) : [];
    if (facet === undefined) continue;
    if (byFacet.size > 2 * LIMITS.facets) throw new DocumentError("The form names too many facets");
    const posted = (control: string): string[] =>
      form.getAll(controlOf(offer, `${control}.${facetControl(facet)}`));
    const values = [...posted("value").flatMap(idFromForm), ...posted("add").map((typed) => typed.trim())];
    byFacet.set(facet, { facet, all: side === "all", values: [...new Set(values.filter(Boolean))] });
  }
  return [...byFacet.values()];
}

/** One page of a list, or the nearest that there is. */
export function pageOf<T>(
  all: { readonly length: number; slice(start: number, end: number): readonly T[] },
  wanted: number,
  size = PAGE_SIZE,
): { rows: readonly T[]; page: number; pages: number } {
  const pages = Math.max(1, Math.ceil(all.length / size));
  const page = Math.min(Math.max(1, Math.trunc(wanted) || 1), pages);
  return { rows: all.slice((page - 1) * size, page * size), page, pages };
}
