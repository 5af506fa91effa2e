import { LRUCache } from "lru-cache";
import type { Grant } from "../../../compiler/model.js";
import { MINUTE, SECOND } from "../../base/clock.js";
import { Refusal } from "../../base/refusal.js";
import { SingleFlight } from "../../base/single-flight.js";
import type { ItemConfig } from "../../config/config.js";
import type { Consent, StoredGrant } from "../../delegation/consents.js";
import { zoneAndTerms } from "../../delegation/grant-binding.js";
import { prepare } from "../../delegation/prepared-grant.js";
import { loggable } from "../../gate/failure.js";
import { narrow, type Release } from "../../gate/narrow.js";
import { Pager } from "../../gate/paging/pager.js";
import type { GateParts } from "../../gate/parts.js";
import type { DecisionInput } from "../../gate/permit.js";
import { routeMatcher, type Target } from "../../gate/target.js";
import { holdUntilClosed, wholeBody } from "../../gate/whole-body.js";
import type { Body } from "../../narrowing/body.js";
import { Exchange } from "../../proxy/exchange.js";
import { addressOf } from "../../routes/fill.js";
import { allowsMethod } from "../../routes/match.js";
import type { OwnerVisit } from "../http/visit.js";
import { AppCaller, BrowserLeft, hasLeft } from "./app-caller.js";
import type { Offer } from "./choices.js";
import { asRefusal, type RecordList, readList } from "./record-list.js";

/** A right's routes that can be read knowing nothing but the owner. */
export function listAddresses(settings: ItemConfig | undefined, right: string): string[] {
  const routes = settings?.rights.get(right)?.filter((route) => allowsMethod(route, "GET")) ?? [];
  return routes.flatMap((route) => addressOf(route, settings?.owner) ?? []);
}

/** Where the user's records are listed: under this right if it has a list, and else under another. */
export const recordsAddresses = (settings: ItemConfig | undefined, right: string): string[] =>
  [right, ...(settings?.rights.keys() ?? [])]
    .map((each) => listAddresses(settings, each))
    .find((addresses) => addresses.length > 0) ?? [];

/** How long a form waits for a list that the user has not asked for. The form can be answered without it. */
const UNREQUESTED_LIST_TIMEOUT = 8 * SECOND;

/** The first answer that a requester would get, and whether the list goes on after it. */
export type Preview = Body & { readonly more: boolean };

/** `fresh` asks the app anew. Only a `patient` call waits for it as long as any request would. */
interface ListOptions {
  readonly fresh: boolean;
  readonly patient: boolean;
}

/** Fetches record lists and previews from the app. A refusal is returned, not thrown. */
export class RecordLister {
  readonly #matchRoute: ReturnType<typeof routeMatcher>;
  readonly #app: AppCaller;
  readonly #pager: Pager;
  // Searching and turning pages would otherwise ask the app, and spend a use further down, at every step.
  readonly #lists = new LRUCache<string, RecordList>({
    ttl: 5 * MINUTE,
    maxSize: 16_000_000,
    sizeCalculation: ({ records, tallies }) =>
      200 +
      records.characters +
      tallies.flatMap(({ counts }) => [...counts.keys()]).reduce((sum, value) => sum + value.length + 40, 0),
  });
  // The rights of one item share a list.
  readonly #reading = new SingleFlight<RecordList>();

  constructor(private readonly parts: GateParts) {
    this.#matchRoute = routeMatcher(parts);
    this.#app = new AppCaller(parts);
    this.#pager = new Pager(parts, this.#matchRoute);
  }

  /** The records that the user may see as their owner, from the first route that can be narrowed. The policies decide each time. */
  records(visit: OwnerVisit, offer: Offer, options: ListOptions): Promise<RecordList | Refusal> {
    return this.#firstNarrowable(visit, offer.item, recordsAddresses(offer.settings, offer.right), (url) =>
      this.#list(visit, url, offer.timezone, options),
    );
  }

  async #list(visit: OwnerVisit, url: string, timezone: string, { fresh, patient }: ListOptions) {
    const decide = (target: Target) => this.#app.decide(visit, target);
    const first = await decide(this.#matchRoute("GET", url));
    const account = first.account && (first.account.id ?? first.account.stored.epoch);
    const key = JSON.stringify([visit.login.id, account, first.url, first.plan?.hide, timezone]);
    const known = fresh ? undefined : this.#lists.get(key);
    if (known) return known;
    const read = (): Promise<RecordList> =>
      this.#reading
        .join(`${patient}${key}`, () =>
          this.#app.call(visit, patient ? Infinity : UNREQUESTED_LIST_TIMEOUT, (forward) =>
            readList(this.parts, this.#pager, first, timezone, { decide, forward }),
          ),
        )
        // Another page was reading it for both, as when the user reloads.
        .catch((error) => (error instanceof BrowserLeft && !hasLeft(visit) ? read() : Promise.reject(error)));
    const list = await read();
    this.#lists.set(key, list);
    return list;
  }

  /** What the requester would get under this grant, by the same module, site policy and plan. It takes no use. */
  preview(visit: OwnerVisit, requester: string, grant: Grant, offer: Offer): Promise<Preview | Refusal> {
    const { parts } = this;
    const decide = (target: Target) =>
      this.#app.decide(visit, target, (own) => asRequester(parts, visit, own, requester, grant, offer));
    const previewOf = async (url: string): Promise<Preview> => {
      const permit = await decide(this.#matchRoute("GET", url));
      return this.#app.call(visit, Infinity, async (forward) => {
        const answer = await forward(permit);
        const { release, next } =
          permit.plan && permit.target.paging
            ? await this.#pager.read(permit, answer, { decide, forward })
            : { release: await narrow(parts, answer, permit) };
        const body = await bodyOf(parts, release);
        holdUntilClosed(parts, visit.reply.raw, body.bytes.length);
        return { ...body, more: !!next };
      });
    };
    return this.#firstNarrowable(visit, offer.item, listAddresses(offer.settings, offer.right), previewOf);
  }

  /** Why nothing that was fetched for this page may be shown any more, if so. Throws if there is to be no page at all. */
  async withdrawn(visit: OwnerVisit): Promise<Refusal | undefined> {
    const refusal = await this.#app.confirm(visit).then(() => undefined, asRefusal);
    if (refusal instanceof BrowserLeft || refusal?.code === "login_required") throw refusal;
    return refusal;
  }

  async #firstNarrowable<T>(
    visit: OwnerVisit,
    item: string,
    urls: readonly string[],
    ask: (url: string) => Promise<T>,
  ): Promise<T | Refusal> {
    let outcome: T | Refusal = new Refusal("not_found");
    for (const url of urls) {
      outcome = await this.#orRefusal(visit, item, () => ask(url));
      if (!(outcome instanceof Refusal && outcome.code === "cannot_narrow")) break;
    }
    return outcome;
  }

  async #orRefusal<T>(visit: OwnerVisit, item: string, ask: () => Promise<T>): Promise<T | Refusal> {
    try {
      const answer = await ask();
      await this.#app.confirm(visit);
      return answer;
    } catch (error) {
      const refusal = asRefusal(error);
      if (refusal.cause)
        this.parts.log.warn({ item, ...loggable(refusal) }, "a page could not show the user's data");
      return refusal;
    }
  }
}

/** The whole body of a successful answer, decompressed. */
async function bodyOf(parts: Pick<GateParts, "config" | "narrower">, release: Release): Promise<Body> {
  const { status, body } = release;
  if (status >= 300) throw new Refusal("upstream_error", { status });
  const bytes = await wholeBody(parts, body, parts.config.max_body);
  const { headers } = body instanceof Exchange ? body : release;
  return { bytes, contentType: headers["content-type"]?.toString(), contentEncoding: undefined };
}

/** The owner's own request, as the requester would make it under a grant that is not saved yet. */
function asRequester(
  parts: GateParts,
  { login: { partition, id, user } }: OwnerVisit,
  own: DecisionInput,
  requester: string,
  grant: Grant,
  offer: Offer,
): DecisionInput {
  const now = parts.clock();
  const { ids, where, from, to } = grant.records ?? {};
  const records = grant.records && { list: ids && "preview", count: ids?.length, where, from, to };
  const zoned = zoneAndTerms(grant, offer.terms, offer.timezone);
  const stored: StoredGrant = { ...grant, ...zoned, id: "preview", records, granted_at: now };
  const times = { created_at: now, updated_at: now };
  const consent: Consent = { id: "preview", user, requester, grants: [stored], declined: [], ...times };
  const tokenClaims = { partition, login: id, requester, consent: consent.id, edge: "preview" };
  const ready = prepare(parts, consent, stored);
  // A grant that begins later is shown as it will be then.
  const begun = { ...ready, parameters: { ...ready.parameters, not_before: 0 } };
  const state = {
    ...own.state,
    tokenClaims,
    consent,
    edgeOpen: true,
    grant: begun,
    ids: ids && new Set(ids),
    uses: 0,
  };
  const caller = { kind: "requester", tokenClaims, expires: Infinity } as const;
  return { ...own, caller, state };
}
