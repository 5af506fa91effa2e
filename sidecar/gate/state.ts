import type { Need } from "../../compiler/graph/needs.js";
import { andThen } from "../base/maybe-promise.js";
import { memoizeLatest } from "../base/memoize.js";
import { Refusal } from "../base/refusal.js";
import { type Consent, consents, usesRef } from "../delegation/consents.js";
import { type Edge, edgeRef } from "../delegation/edges.js";
import type { LeaseSet } from "../delegation/held-edges.js";
import { type Leased, leaseRefs, NOTHING_NEEDED, type OnBehalf } from "../delegation/leases.js";
import { idsOf, type PreparedGrant, prepare } from "../delegation/prepared-grant.js";
import { reachOf } from "../delegation/reach.js";
import type { TokenClaims } from "../delegation/token-claims.js";
import { type AccessToken, loginFor } from "../sessions/access-tokens.js";
import { isLive, type Login, logins } from "../sessions/logins.js";
import { confirmed } from "../sessions/probe.js";
import { StoreUnavailable } from "../store/store.js";
import type { Caller } from "./identify.js";
import type { GateParts } from "./parts.js";
import type { Target } from "./target.js";

type Parts = Pick<
  GateParts,
  "config" | "clock" | "log" | "metrics" | "records" | "keys" | "prober" | "peers" | "catalogue" | "leases"
>;

/** What the store says about one request, now. */
export interface State extends Leased {
  /** When the store answered. The waits for a probe and for leases come after that. */
  readonly readAt: number;
  readonly login: Login | undefined;
  /** `login` stands for an access token of the provider's. */
  readonly bearer?: boolean;
  /** Why a public route could not tell whether the caller is logged in. */
  readonly outage?: StoreUnavailable | undefined;
  /** This and the members below are set only for a requester's request. */
  readonly tokenClaims?: TokenClaims;
  readonly consent?: Consent | undefined;
  readonly edgeOpen?: boolean;
  readonly grant?: PreparedGrant | undefined;
  readonly ids?: ReadonlySet<string> | undefined;
  readonly uses?: number;
}

/** The third stage: one round trip to the store. Peers and the provider are asked only when a lease or a probe is due. */
export function loadState(
  parts: Parts,
  caller: Caller,
  { routePolicy }: Target,
  probe = true,
): Promise<State> {
  if (caller.kind === "invalid") throw new Refusal("invalid_token", { detail: caller.detail });
  if (caller.kind === "bearer") return loadBearer(parts, caller.token, routePolicy.needs);
  if (routePolicy.isPublic) return loadPublic(parts, caller, routePolicy.needs, probe);
  if (caller.kind === "requester")
    return loadDelegated(parts, caller.tokenClaims, routePolicy, routePolicy.needs, { probe });
  return loadOwner(parts, caller, routePolicy.needs, probe);
}

async function loadOwner(
  parts: Parts,
  caller: Caller,
  needs: readonly Need[],
  probe: boolean,
): Promise<State> {
  if (caller.kind !== "owner") return { readAt: parts.clock(), login: undefined, ...NOTHING_NEEDED };
  const { partition, id } = caller;
  const [stored, ...leaseSets] = await parts.records.getAll(partition, [
    logins.at(partition, id),
    ...leaseRefs(caller, needs),
  ]);
  const readAt = parts.clock();
  const login = stored && probe ? await confirmed(parts, stored) : stored;
  if (needs.length === 0 || !login || !isLive(parts, login))
    return { readAt, login, leases: NOTHING_NEEDED.leases, breaks: NOTHING_NEEDED.breaks };
  return { readAt, login, ...(await parts.leases.settle(parts, login, needs, leaseSets)) };
}

/** An access token has no record in the store and no edge, so of its needs only the public ones are met. */
async function loadBearer(parts: Parts, token: AccessToken, needs: readonly Need[]): Promise<State> {
  const leased = needs.length === 0 ? NOTHING_NEEDED : await parts.leases.settle(parts, undefined, needs, []);
  const readAt = parts.clock();
  const login = loginFor(token, readAt);
  return { readAt, login: isLive(parts, login) ? login : undefined, bearer: true, ...leased };
}

/** A public route tells the app who is logged in, where that can be known, and works all the same where it cannot. */
async function loadPublic(
  parts: Parts,
  caller: Caller,
  needs: readonly Need[],
  probe: boolean,
): Promise<State> {
  const { readAt, login, outage } = await loadOwner(parts, caller, [], probe).catch((error): State => {
    if (error instanceof StoreUnavailable)
      return { readAt: parts.clock(), login: undefined, outage: error, ...NOTHING_NEEDED };
    throw error;
  });
  const leased = needs.length === 0 ? NOTHING_NEEDED : await parts.leases.settle(parts, undefined, needs, []);
  return { readAt, login: login && isLive(parts, login) ? login : undefined, outage, ...leased };
}

/** The item and right that a request is for. Undefined on a route that has none. */
export interface Wanted {
  readonly item: string | undefined;
  readonly right: string | undefined;
}

type StoredRecords = readonly [Login?, Consent?, Edge?, number?, ...(LeaseSet | undefined)[]];

/** The store keys that a requester's request reads, in the order of `StoredRecords`. */
const refsOf = memoizeLatest((tokenClaims: TokenClaims, { item, right }: Wanted, needs: readonly Need[]) => {
  const { partition, requester } = tokenClaims;
  return [
    logins.at(partition, tokenClaims.login),
    consents.at(partition, requester),
    edgeRef(partition, { id: tokenClaims.edge }),
    item === undefined || right === undefined ? undefined : usesRef(partition, requester, { item, right }),
    ...leaseRefs({ partition, id: tokenClaims.login }, needs),
  ];
});

/** The state behind a requester's token, for one (item, right). */
export function loadDelegated(
  parts: Parts,
  tokenClaims: TokenClaims,
  wanted: Wanted,
  needs: readonly Need[],
  { onBehalf, probe = true }: { readonly onBehalf?: OnBehalf; readonly probe?: boolean },
): Promise<State> {
  const reading = parts.records.getAll(
    tokenClaims.partition,
    refsOf(tokenClaims, wanted, needs),
  ) as Promise<unknown>;
  return (reading as Promise<StoredRecords>).then((found) => {
    const readAt = parts.clock();
    const { 0: stored, 1: storedConsent, 2: edge, 3: uses = 0 } = found;
    const consent = storedConsent && reachOf(parts.config, tokenClaims, edge, storedConsent);
    const tokenIsCurrent = edge !== undefined && consent?.id === tokenClaims.consent;
    const granted = consent?.grants.find(({ item, right }) => item === wanted.item && right === wanted.right);
    const list = granted?.records?.list;
    return andThen(probe && tokenIsCurrent && stored ? confirmed(parts, stored) : stored, (login) => {
      // A request that is refused anyway renews no lease at a peer.
      const leased =
        needs.length > 0 && tokenIsCurrent && granted && login && isLive(parts, login)
          ? parts.leases.settle(parts, login, needs, found.slice(4) as LeaseSet[], onBehalf)
          : NOTHING_NEEDED;
      return andThen(leased, ({ leases, breaks }) => {
        // After the leases, whose renewal may have changed the item's known sources.
        const grant = consent && granted && prepare(parts, consent, granted);
        const state = {
          readAt,
          login,
          leases,
          breaks,
          tokenClaims,
          consent,
          edgeOpen: edge !== undefined,
          grant,
          uses,
        };
        if (list === undefined) return state;
        return idsOf(parts, tokenClaims.partition, list).then((ids) => ({ ...state, ids }));
      });
    });
  });
}
