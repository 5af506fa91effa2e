import { endOfTurn } from "../../base/end-of-turn.js";
import { PackedList } from "../../base/packed-list.js";
import type { ListedRecord } from "../../narrowing/narrower.js";
import { type Choice, ceilingOf, type Offer } from "./choices.js";

/** A record that the user may tick. One that is `unlisted` is known by its id alone. */
export type SelectableRecord = ListedRecord & { readonly unlisted?: true };

export interface SearchResult {
  /** How many records the user may tick. */
  readonly total: number;
  readonly found: PackedList<SelectableRecord>;
}

/** A list may hold a great many, so other requests get a turn after each so many. */
const RECORDS_PER_TURN = 1000;

const folded = (text: string): string => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

/**
 * The records that the user may tick, and that hold every word of the search in their label, id or date, whatever its
 * case and accents. An id that is ticked or granted may always be ticked, even if the app no longer lists it.
 */
export async function searchRecords(
  offer: Offer,
  choice: Choice,
  listed = new PackedList<ListedRecord>(),
): Promise<SearchResult> {
  const ceiling = ceilingOf(offer).records?.ids;
  const allowed = ceiling && new Set(ceiling);
  const unlisted = new Set([...(offer.present?.grant.records?.ids ?? []), ...choice.ids]);
  const words = folded(choice.search).split(/\s+/).filter(Boolean);
  if (!allowed && unlisted.size === 0 && words.length === 0) return { total: listed.length, found: listed };
  const found = new PackedList<SelectableRecord>();
  let total = 0;
  const consider = (record: SelectableRecord): void => {
    total++;
    const text = words.length > 0 ? folded(`${record.label} ${record.id} ${record.date ?? ""}`) : "";
    if (words.every((word) => text.includes(word))) found.push(record);
  };
  let read = 0;
  for (const record of listed) {
    if (++read % RECORDS_PER_TURN === 0) await endOfTurn();
    if (allowed && !allowed.has(record.id)) continue;
    unlisted.delete(record.id);
    consider(record);
  }
  for (const id of unlisted) {
    consider({ id, label: id, unlisted: true });
    if (total % RECORDS_PER_TURN === 0) await endOfTurn();
  }
  return { total, found };
}
