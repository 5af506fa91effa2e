import type { Consent } from "../host/consents.js";
import type { Pass } from "../host/tokens.js";
import { loginEnd } from "../login/logins.js";
import type { InspectedWrite } from "../narrowing/write.js";
import { remembered } from "../remembered.js";
import { NOTHING_NEEDED } from "../requester/leases.js";
import { foldedQueryOf, foldName, queryOf } from "../routes/address.js";
import type { Services } from "../services.js";
import type { PreparedGrant } from "./grants.js";
import { member, members, quoted } from "./json-text.js";
import type { State, Wanted } from "./state.js";
import type { Target } from "./target.js";

/** The `input` of a generated module, as JSON. These are facts: what follows from them is the module's to say. */
export type Facts = string;

const tokenFacts = remembered((pass: Pass) => members({ token: { consent: pass.consent } }));

const consentFacts = remembered(({ id }: Consent) => members({ consent: { id } }));

/** A grant's own item and right are the ones that are asked for. */
const grantFacts = remembered(({ stored: { item, right }, today }: PreparedGrant) =>
  members({ item, right, today }),
);

const parameterFacts = remembered(({ parameters }: PreparedGrant) => members({ grant: parameters }));

/** The start of any input: what is known of the login, the token and the consent, but for the grant's parameters. */
function sessionFacts(services: Services, state: State, { item, right }: Wanted, now: number): string {
  const { login, leases, pass, consent, edgeOpen, grant, uses = 0 } = state;
  let facts = `{"now":${now}`;
  if (login) facts += `,"login":{"ends_at":${loginEnd(services, login)}}`;
  if (leases !== NOTHING_NEEDED.leases) facts += member("leases", leases);
  if (!pass) return facts;
  facts += `${tokenFacts(pass)},"edge":{"open":${edgeOpen === true}}`;
  if (grant?.stored.max_uses !== undefined) facts += member("uses", uses);
  if (consent && grant) return facts + consentFacts(consent) + grantFacts(grant);
  const rights = consent?.grants.filter((other) => other.item === item).map((other) => other.right);
  return facts + members({ item, right, consent: consent && { id: consent.id, rights } });
}

/** The facts that hold for any request to one (item, right). A lease is decided on these alone. */
export function standingFacts(services: Services, state: State, wanted: Wanted): Facts {
  const facts = sessionFacts(services, state, wanted, services.clock());
  return `${facts}${state.grant ? parameterFacts(state.grant) : ""}}`;
}

/** The facts of one request at `now`. `hidden` says that the site policy hides a field of the answer. */
export function requestFacts(
  services: Services,
  { state, target }: { readonly state: State; readonly target: Target },
  write: InspectedWrite | undefined,
  now: number,
  hidden: boolean,
): Facts {
  const { place, method, route } = target;
  const { grant } = state;
  const user = state.login?.user ?? state.consent?.user;
  const owners = target.me ? [user] : target.owners;
  const facts =
    sessionFacts(services, state, place, now) +
    member("user", user) +
    (owners.length === 1 && owners[0] ? `,"owners":[${quoted(owners[0])}]` : member("owners", owners)) +
    member("route", route?.text);
  if (!hidden && !grant?.stored.fields && !grant?.stored.records)
    return `${facts}${grant ? parameterFacts(grant) : ""}}`;

  const records = recordsNamed(target, write);
  const request = member("request", {
    method,
    hidden,
    records,
    query: freeQuery(target),
    paths: write?.paths,
  });
  if (!grant) return `${facts}${request}${member("grant", { query: place.settings?.query })}}`;
  // A grant may list thousands of ids, and only those that this request names can matter to it.
  const ids = state.ids && records.filter((id) => state.ids?.has(id));
  return `${facts}${request}${ids ? member("grant", { ...grant.parameters, ids }) : parameterFacts(grant)}}`;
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
