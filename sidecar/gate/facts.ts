import { loginEnd } from "../login/logins.js";
import type { InspectedWrite } from "../narrowing/write.js";
import { foldedQueryOf, foldName, queryOf } from "../routes/address.js";
import type { Services } from "../services.js";
import type { State } from "./state.js";
import type { Target } from "./target.js";

/** The `input` of a generated module. These are facts: what follows from them is the module's to say. */
type Facts = Record<string, unknown>;

/** The facts that hold for any request to one (item, right). A lease is decided on these alone. */
export function standingFacts(
  services: Services,
  { login, leases, pass, consent, edgeOpen, grant, uses }: State,
  { item, right }: { readonly item: string | undefined; readonly right: string | undefined },
): Facts {
  const now = services.clock();
  const ends = login && { ends_at: loginEnd(services, login) };
  if (!pass) return { now, login: ends, leases };
  const rights = grant
    ? undefined
    : consent?.grants.filter((other) => other.item === item).map((other) => other.right);
  return {
    now,
    login: ends,
    leases,
    item,
    right,
    token: { consent: pass.consent },
    consent: consent && { id: consent.id, rights },
    edge: { open: edgeOpen },
    grant: grant?.parameters,
    today: grant?.today,
    uses,
  };
}

/** The facts of one request. `hidden` says that the site policy hides a field of the answer. */
export function requestFacts(
  services: Services,
  state: State,
  target: Target,
  write: InspectedWrite | undefined,
  hidden: boolean,
): Facts {
  const { place, method, route } = target;
  const user = state.login?.user ?? state.consent?.user;
  const facts = standingFacts(services, state, place);
  facts.user = user;
  facts.owners = target.me ? [user] : target.owners;
  facts.route = route?.text;
  if (!hidden && !state.grant?.stored.fields && !state.grant?.stored.records) return facts;

  const records = recordsNamed(target, write);
  facts.request = { method, hidden, records, query: freeQuery(target), paths: write?.paths };
  // A grant may list thousands of ids, and only those that this request names can matter to it.
  const ids = state.ids && records.filter((id) => state.ids?.has(id));
  facts.grant = state.grant ? { ...state.grant.parameters, ids } : { query: place.settings?.query };
  return facts;
}

/** The record in the path and, since an app may believe the body instead, any that a write names there. */
function recordsNamed({ record, place }: Target, write: InspectedWrite | undefined): string[] {
  if (record === undefined) return [];
  const id = place.settings?.records?.id?.toLowerCase();
  return [
    record,
    ...[...(write?.top ?? [])].flatMap(([key, values]) => (key.toLowerCase() === id ? values : [])),
  ];
}

/** The names of the query parameters that the route does not pin, and of any that hide behind a semicolon. */
function freeQuery({ address, route }: Target): string[] {
  if (!address.search) return [];
  const names = queryOf(address).map(([name]) => name);
  const plain = names.map(foldName);
  const hidden = foldedQueryOf(address).flatMap(([name]) => (plain.includes(name) ? [] : [name]));
  return [...names, ...hidden].filter((name) => !route?.query.has(name));
}
