import { joinPath } from "../base/field-path.js";
import { member, members, quoted } from "../base/json-text.js";
import { memoize, memoizeLatest } from "../base/memoize.js";
import type { Consent } from "../delegation/consents.js";
import { NOTHING_NEEDED } from "../delegation/leases.js";
import type { PreparedGrant } from "../delegation/prepared-grant.js";
import type { TokenClaims } from "../delegation/token-claims.js";
import type { InspectedWrite } from "../narrowing/write.js";
import { foldedQueryOf, foldName, queryOf } from "../routes/address.js";
import type { Route } from "../routes/route.js";
import { loginEnd } from "../sessions/logins.js";
import { paramOf } from "./paging/position.js";
import type { GateParts } from "./parts.js";
import type { State, Wanted } from "./state.js";
import type { Target } from "./target.js";

/** The `input` of a generated module, as JSON. These are facts: only the module draws conclusions from them. */
export type ModuleInput = string;

// Users who gave the same answer share these objects.
const grantFacts = memoize(
  (parameters: PreparedGrant["parameters"], today: PreparedGrant["today"], listed: boolean) =>
    // A list of ids is cut down for each request.
    members({ today, grant: listed ? undefined : parameters }),
);

// A stored record is the same object while its text in the store is unchanged, so its JSON can be memoized.
const delegationFacts = memoizeLatest(
  (
    tokenClaims: TokenClaims,
    { item, right }: Wanted,
    consent: Consent | undefined,
    open: boolean | undefined,
    grant: PreparedGrant | undefined,
  ) => {
    const rights = grant
      ? undefined
      : consent?.grants.filter((other) => other.item === item).map((other) => other.right);
    return [
      member("item", item),
      member("right", right),
      `,"token":{"consent":${quoted(tokenClaims.consent)}},"edge":{"open":${open === true}}`,
      consent && `,"consent":{"id":${quoted(consent.id)}${member("rights", rights)}}`,
      grant && grantFacts(grant.parameters, grant.today, grant.stored.records?.list !== undefined),
    ].join("");
  },
);

/** An input without its closing brace. `ids` are those of the grant's record ids that matter. */
function commonFacts(
  parts: Pick<GateParts, "config">,
  state: State,
  wanted: Wanted,
  now: number,
  ids?: readonly string[],
): string {
  const { login, leases, tokenClaims, consent, edgeOpen, grant, uses } = state;
  let facts = login ? `{"now":${now},"login":{"ends_at":${loginEnd(parts, login)}}` : `{"now":${now}`;
  if (leases !== NOTHING_NEEDED.leases) facts += member("leases", leases);
  if (tokenClaims) facts += delegationFacts(tokenClaims, wanted, consent, edgeOpen, grant);
  if (grant?.stored.records?.list !== undefined) facts += member("grant", { ...grant.parameters, ids });
  return grant?.stored.max_uses === undefined ? facts : facts + member("uses", uses);
}

/** The facts that hold for any request to one (item, right). A lease is decided on these alone. */
export function leaseInput(
  parts: Pick<GateParts, "config" | "clock">,
  state: State,
  wanted: Wanted,
): ModuleInput {
  return `${commonFacts(parts, state, wanted, parts.clock())}}`;
}

/** The facts of one request at `now`. `hidden` says that the site policy hides a field of the answer. */
export function requestInput(
  parts: Pick<GateParts, "config">,
  { state, target }: { readonly state: State; readonly target: Target },
  write: InspectedWrite | undefined,
  now: number,
  hidden: boolean,
): ModuleInput {
  const { routePolicy, method, route } = target;
  const { grant } = state;
  const user = state.login?.user ?? state.consent?.user;
  const name = user === undefined ? "null" : quoted(user);
  const owners = target.me ? name : target.owners.map(quoted).join();
  const ownership = `${user === undefined ? "" : `,"user":${name}`},"owners":[${owners}]${route ? routeFacts(route) : ""}`;
  if (!hidden && !grant?.stored.fields && !grant?.stored.records)
    return `${commonFacts(parts, state, routePolicy, now)}${ownership}}`;

  const records = recordsNamed(target, write);
  // A grant may list thousands of ids, and only those that this request names can matter to it.
  const ids = records.filter((id) => state.ids?.has(id));
  // Under `hide` no record is withheld, so the owner's own client may go on naming pages.
  const pageParam = hidden && !state.tokenClaims && target.paging ? paramOf(target.paging) : undefined;
  const query = unpinnedQueryNames(target).filter((name) => name !== pageParam);
  const narrowed = members({
    request: { method, hidden, records, query, paths: write?.paths.map(stepsOf) },
    grant: grant ? undefined : { query: routePolicy.settings?.query },
  });
  return `${commonFacts(parts, state, routePolicy, now, ids)}${ownership}${narrowed}}`;
}

const routeFacts = memoize(({ text }: Route) => members({ route: text }));

/**
 * A path as the module splits a field, which is at every dot: the one key "a.b" is `a\.b`, and so `a\` and `b`. A key
 * that itself ends in a backslash is marked, lest it pass for the first half.
 */
const stepsOf = (keys: readonly string[]): string[] =>
  joinPath(keys.map((key) => key.replace(/\\$/, "$&\n"))).split(".");

/** The record in the path and, since an app may believe the body instead, any that a write names there. */
const recordsNamed = ({ record }: Target, write: InspectedWrite | undefined): string[] =>
  record === undefined ? [] : [record, ...(write?.ids ?? [])];

/** The names of the query parameters that the route does not pin, and of any that hide behind a semicolon. */
function unpinnedQueryNames({ address, route }: Target): string[] {
  if (!address.search) return [];
  const names = queryOf(address).map(([name]) => name);
  const plain = names.map(foldName);
  const afterSemicolon = foldedQueryOf(address).flatMap(([name]) => (plain.includes(name) ? [] : [name]));
  return [...names, ...afterSemicolon].filter((name) => !route?.query.has(name));
}
