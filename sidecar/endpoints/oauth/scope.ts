import { type Pair, type Par, pairsOf, scopeOf } from "../../../compiler/model.js";
import { asRequested, intersection, isEmpty, requestedByScope } from "../../../compiler/requested.js";
import { OAuthError } from "../../base/oauth-error.js";
import type { Consent } from "../../delegation/consents.js";
import { filtersByWithheldDate, lessThanGranted } from "../../delegation/reach.js";
import { liveGrants } from "../../delegation/terms.js";
import type { TokenClaims } from "../../delegation/token-claims.js";
import { checkDetails, clientPar } from "./authorization-request.js";
import type { OAuthParts } from "./parts.js";

/** The pairs, fields and dates to which a token request limits its session token, if it names any. */
export async function requestedScope(
  parts: Pick<OAuthParts, "config" | "clock" | "records" | "catalogue">,
  consent: Consent,
  form: ReadonlyMap<string, string>,
): Promise<Pick<TokenClaims, "scope" | "requested">> {
  const parIn = (name: string): Pick<Par, "items"> => {
    const value = form.get(name);
    return value === undefined ? { items: [] } : clientPar(consent.requester, new Map([[name, value]]));
  };
  const detailed = requestedByScope(parIn("authorization_details"));
  const scoped = scopes(pairsOf(parIn("scope")));
  if (detailed.size + scoped.length === 0) return {};

  // Each pair of the details is given, with what was granted of its fields and dates, or all are refused (RFC 9396,
  // section 6).
  const live = await liveGrants(parts, consent);
  const less = lessThanGranted(consent, detailed);
  for (const [pair, requested] of detailed) {
    const grant = live.find((each) => scopeOf(each) === pair);
    if (!grant) throw new OAuthError("invalid_authorization_details", `${pair} has not been granted`);
    if (isEmpty(intersection(asRequested(grant), requested)))
      throw new OAuthError(
        "invalid_authorization_details",
        `${pair} has not been granted for these fields and dates`,
      );
    if (less?.[pair])
      checkDetails(parts, { items: [{ item: grant.item, rights: [grant.right], ...requested }] });
    if (filtersByWithheldDate(parts.config, grant, requested))
      throw new OAuthError(
        "invalid_authorization_details",
        `${pair} has been granted without its dates, so only the user can shorten its range`,
      );
  }

  // Stock clients repeat the scope that they first asked for, so what the user declined is left out (RFC 6749,
  // section 3.3).
  const granted = scopes(consent.grants);
  const unknown = scoped.find((pair) => !granted.includes(pair) && !consent.declined.includes(pair));
  const scope = granted.filter((pair) => detailed.has(pair) || scoped.includes(pair));
  if (unknown || scope.length === 0)
    throw new OAuthError("invalid_scope", `${unknown ?? scoped[0]} has not been granted`);
  return { scope, requested: less };
}

const scopes = (pairs: readonly Pair[]): string[] => pairs.map(scopeOf);
