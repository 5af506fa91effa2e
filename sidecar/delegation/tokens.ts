import { decodeJwt } from "jose";
import { z } from "zod";
import { scopeOf } from "../../compiler/model.js";
import { asRequested } from "../../compiler/requested.js";
import { SECOND } from "../base/clock.js";
import { endOfTurn } from "../base/end-of-turn.js";
import { TYP } from "../keys/keys.js";
import type { Consent } from "./consents.js";
import type { DelegationParts } from "./parts.js";
import { reachOf } from "./reach.js";
import { liveGrants } from "./terms.js";
import { type SessionToken, TokenClaims } from "./token-claims.js";

type Parts = Pick<DelegationParts, "config" | "clock" | "records" | "keys" | "catalogue">;

type Keyed = Pick<DelegationParts, "config" | "keys">;

const SessionClaims = z.object({ iss: z.string(), aud: z.string(), exp: z.number(), edge: z.string() });

/** A public client's claims are sealed one level down, where a release that rotates nothing cannot read them. */
const toSealed = (claims: TokenClaims): object =>
  claims.generation === undefined ? claims : { public: claims };
const fromSealed = <T>(schema: z.ZodType<T>) =>
  z.preprocess((sealed: { public?: object }) => ({ ...sealed, ...sealed.public }), schema);

const EdgeClaims = fromSealed(TokenClaims);
const DelegationClaims = fromSealed(TokenClaims.extend({ aud: z.string() }));

/** The delegation token: a JWE that opens nothing by itself, and refreshes only its own edge. */
export const delegationToken = ({ config, keys }: Keyed, tokenClaims: TokenClaims): Promise<string> =>
  keys.seal(TYP.delegation, { ...toSealed(tokenClaims), aud: config.app.url });

export async function readDelegationToken(
  { config, keys }: Keyed,
  token: string,
): Promise<TokenClaims | undefined> {
  const claims = await keys.unseal(TYP.delegation, token, DelegationClaims);
  return claims?.aud === config.app.url ? TokenClaims.parse(claims) : undefined;
}

/** Verifies a session token, and unseals its claims. */
export async function readSessionToken(
  { config, keys }: Keyed,
  token: string,
): Promise<SessionToken | undefined> {
  const claims = await keys.verify(TYP.session, token, SessionClaims);
  if (claims?.iss !== config.app.url || claims.aud !== config.app.url) return undefined;
  // Signatures are checked one by one, in other threads. The requests go on together again.
  await endOfTurn();
  const tokenClaims = await keys.unseal(TYP.edge, claims.edge, EdgeClaims);
  return tokenClaims && { tokenClaims, expires: claims.exp * SECOND };
}

/** What a consent allows, as `scope` and as `authorization_details`, and the user's pairwise id. */
export async function describeConsent(parts: Parts, consent: Consent): Promise<object> {
  const grants = await liveGrants(parts, consent);
  // One entry for the rights of an item that have the same fields, facets and dates (RFC 9396, section 7).
  const details = new Map<string, { actions: string[] }>();
  for (const grant of grants) {
    const where = grant.records?.where;
    const entry = { type: "mauth_item", identifier: grant.item, actions: [], ...asRequested(grant), where };
    const key = JSON.stringify(entry);
    details.set(key, { ...entry, actions: [...(details.get(key)?.actions ?? []), grant.right] });
  }
  return {
    sub: parts.keys.pairwise(consent.requester, "user", consent.user),
    scope: grants.map(scopeOf).join(" "),
    authorization_details: [...details.values()],
  };
}

/** Signs a session token, and remembers it: its first request here then needs no signature checked. */
async function sessionToken(
  { config, keys, verifiedTokens }: Pick<DelegationParts, "config" | "keys" | "verifiedTokens">,
  tokenClaims: TokenClaims,
  user: string,
): Promise<string> {
  const { url } = config.app;
  const { revision } = keys;
  const claims = {
    iss: url,
    aud: url,
    sub: keys.pairwise(tokenClaims.requester, "user", user),
    client_id: tokenClaims.requester,
    edge: await keys.seal(TYP.edge, toSealed(tokenClaims)),
  };
  const token = await keys.sign(TYP.session, claims, config.session.token);
  // As any other replica will read it.
  const read = {
    tokenClaims: EdgeClaims.parse(JSON.parse(JSON.stringify(toSealed(tokenClaims)))),
    expires: SessionClaims.parse(decodeJwt(token)).exp * SECOND,
  };
  verifiedTokens.add(`Bearer ${token}`, read, revision);
  return token;
}

/** A token response with a new session token for this edge. `consent` is as far as the edge reaches. */
export async function tokenResponse(
  parts: Parts & Pick<DelegationParts, "verifiedTokens">,
  tokenClaims: TokenClaims,
  consent: Consent,
): Promise<object> {
  const { config } = parts;
  return {
    access_token: await sessionToken(parts, tokenClaims, consent.user),
    token_type: "Bearer",
    expires_in: Math.ceil(config.session.token / SECOND),
    ...(await describeConsent(parts, reachOf(config, tokenClaims, undefined, consent))),
  };
}
