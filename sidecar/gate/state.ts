import type { Need } from "../../compiler/graph/needs.js";
import { type Consent, consents, usesRef } from "../host/consents.js";
import { edgeRef } from "../host/edges.js";
import { type Pass, reachOf } from "../host/tokens.js";
import { confirmed, isLive, type Login, logins } from "../login/logins.js";
import { remembered } from "../remembered.js";
import type { LeaseBook } from "../requester/held.js";
import { bookRefs, type Leased, NOTHING_NEEDED, type OnBehalf } from "../requester/leases.js";
import type { Services } from "../services.js";
import { StoreUnavailable } from "../store/store.js";
import { idsOf, type PreparedGrant, prepare } from "./grants.js";
import type { Caller } from "./identify.js";
import { Refusal } from "./refusal.js";
import type { Target } from "./target.js";

/** What the store says about one request, now. */
export interface State extends Leased {
  readonly login: Login | undefined;
  /** The rest is for a requester. */
  readonly pass?: Pass;
  readonly consent?: Consent | undefined;
  readonly edgeOpen?: boolean;
  readonly grant?: PreparedGrant | undefined;
  readonly ids?: ReadonlySet<string> | undefined;
  readonly uses?: number;
}

/** The third stage: one round trip to the store. Peers and the provider are asked only when a lease or a probe is due. */
export function loadState(services: Services, caller: Caller, { place }: Target): Promise<State> {
  if (caller.kind === "invalid") throw new Refusal("invalid_token", { detail: caller.detail });
  if (place.open) return loadPublic(services, caller, place.needs);
  if (caller.kind === "requester") return loadDelegated(services, caller.pass, place, place.needs);
  return loadOwn(services, caller, place.needs);
}

async function loadOwn(services: Services, caller: Caller, needs: readonly Need[]): Promise<State> {
  if (caller.kind !== "owner") return { login: undefined, ...NOTHING_NEEDED };
  const { partition, id } = caller;
  const [stored, ...books] = await services.records.getAll(partition, [
    logins.at(partition, id),
    ...bookRefs(caller, needs),
  ]);
  const login = stored && (await confirmed(services, stored));
  if (needs.length === 0 || !login || !isLive(services, login))
    return { login, leases: NOTHING_NEEDED.leases, breaks: NOTHING_NEEDED.breaks };
  return { login, ...(await services.leases.settle(services, login, needs, books)) };
}

/** A public route tells the app who is logged in, where that can be known, and works all the same where it cannot. */
async function loadPublic(services: Services, caller: Caller, needs: readonly Need[]): Promise<State> {
  const { login } = await loadOwn(services, caller, []).catch((error) => {
    if (error instanceof StoreUnavailable) return { login: undefined };
    throw error;
  });
  const leased =
    needs.length === 0 ? NOTHING_NEEDED : await services.leases.settle(services, undefined, needs, []);
  return { login: login && isLive(services, login) ? login : undefined, ...leased };
}

const refsOf = remembered(({ partition, login, requester, edge }: Pass) => ({
  login: logins.at(partition, login),
  consent: consents.at(partition, requester),
  edge: edgeRef(partition, { id: edge }),
}));

/** The state behind a requester's token, for one (item, right). */
export async function loadDelegated(
  services: Services,
  pass: Pass,
  { item, right }: { readonly item: string | undefined; readonly right: string | undefined },
  needs: readonly Need[],
  onBehalf?: OnBehalf,
): Promise<State> {
  const { partition, requester } = pass;
  const refs = refsOf(pass);
  const [stored, whole, edge, uses = 0, ...books] = await services.records.getAll(partition, [
    refs.login,
    refs.consent,
    refs.edge,
    item === undefined || right === undefined ? undefined : usesRef(partition, requester, { item, right }),
    ...bookRefs({ partition, id: pass.login }, needs),
  ]);
  const consent = whole && reachOf(pass, whole);
  const standing = edge !== undefined && consent?.id === pass.consent;
  const login = standing && stored ? await confirmed(services, stored) : stored;
  const granted = consent?.grants.find((grant) => grant.item === item && grant.right === right);
  // A request that is refused anyway troubles no peer.
  const { leases, breaks } =
    needs.length > 0 && standing && granted && login && isLive(services, login)
      ? await services.leases.settle(services, login, needs, books as (LeaseBook | undefined)[], onBehalf)
      : NOTHING_NEEDED;
  // After the leases, which may have brought news of the item's sources.
  const grant = consent && granted && prepare(services, consent, granted);
  const ids =
    granted?.records?.list === undefined ? undefined : await idsOf(services, partition, granted.records.list);
  return { login, leases, breaks, pass, consent, edgeOpen: edge !== undefined, grant, ids, uses };
}
