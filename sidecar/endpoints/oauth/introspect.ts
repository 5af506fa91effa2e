import { type Pair, scopeOf } from "../../../compiler/model.js";
import { SECOND } from "../../base/clock.js";
import { firstOf } from "../../base/refusal.js";
import { accountBreak } from "../../delegation/account-required.js";
import { type Consent, consents } from "../../delegation/consents.js";
import { edgeRef } from "../../delegation/edges.js";
import { reachOf } from "../../delegation/reach.js";
import { isRequester } from "../../delegation/requesters.js";
import type { TokenClaims } from "../../delegation/token-claims.js";
import { describeConsent, readDelegationToken, readSessionToken } from "../../delegation/tokens.js";
import { leaseInput } from "../../gate/module-input.js";
import { loadDelegated } from "../../gate/state.js";
import { depthOf } from "../../peers/client.js";
import { isLive, logins } from "../../sessions/logins.js";
import { confirmed } from "../../sessions/probe.js";
import type { OAuthParts } from "./parts.js";

type Parts = Pick<
  OAuthParts,
  | "config"
  | "clock"
  | "log"
  | "metrics"
  | "records"
  | "keys"
  | "prober"
  | "peers"
  | "catalogue"
  | "leases"
  | "accounts"
  | "modules"
>;

/** For one (item, right): how many seconds it may be relied on, or what is broken and why. */
type LeaseAnswer = Pair & ({ expires_in: number } | { reason: string; chain: readonly string[] });

/** The consent behind an open edge, as far as the token reaches, or why there is none. */
export async function consentForToken(
  parts: Pick<OAuthParts, "config" | "clock" | "records" | "prober">,
  tokenClaims: TokenClaims,
): Promise<Consent | "consent_revoked" | "session_ended"> {
  const { partition } = tokenClaims;
  const [stored, consent, edge] = await parts.records.getAll(partition, [
    logins.at(partition, tokenClaims.login),
    consents.at(partition, tokenClaims.requester),
    edgeRef(partition, { id: tokenClaims.edge }),
  ]);
  if (consent?.id !== tokenClaims.consent) return "consent_revoked";
  const login = edge && stored && (await confirmed(parts, stored));
  if (!login || !isLive(parts, login)) return "session_ended";
  const reached = reachOf(parts.config, tokenClaims, edge, consent);
  // The consent lives on for the client's other edges, and this one's holder must learn to ask again.
  return edge?.grants && reached.grants.length === 0 ? "consent_revoked" : reached;
}

/** RFC 7662, for the token's own client only. `scope` may name the pairs to lease; otherwise all are. */
export async function introspect(
  parts: Parts,
  requester: string,
  token: string,
  form: ReadonlyMap<string, string>,
): Promise<object> {
  const { config, clock } = parts;
  const session = await readSessionToken(parts, token);
  const tokenClaims = session?.tokenClaims ?? (await readDelegationToken(parts, token));
  if (
    tokenClaims?.requester !== requester ||
    !isRequester(config, tokenClaims) ||
    (session && session.expires <= clock())
  )
    return { active: false };
  const consent = await consentForToken(parts, tokenClaims);
  // A peer needs the reason to tell the user what to do next. A stock client gets the bare answer (RFC 7662,
  // section 2.2).
  if (typeof consent === "string")
    return { active: false, reason: config.peers.has(requester) ? consent : undefined };

  // Leasing only what was asked keeps two apps that depend on each other from waiting on each other.
  const asked = form.get("scope")?.split(" ");
  const pairs = consent.grants.filter((grant) => !asked || asked.includes(scopeOf(grant)));
  const depth = depthOf(form.get("depth"));
  // An answer is not to be relied on past its `exp` (RFC 7662, section 4), so no lease in it runs longer.
  const latest = session?.expires ?? Number.POSITIVE_INFINITY;
  return {
    active: true,
    iss: config.app.url,
    client_id: requester,
    ...(session && { token_type: "Bearer", aud: config.app.url, exp: session.expires / SECOND }),
    ...(await describeConsent(parts, consent)),
    leases: await Promise.all(
      pairs.map(({ item, right }) => leaseOn(parts, tokenClaims, { item, right }, depth, latest)),
    ),
  };
}

async function leaseOn(
  parts: Parts,
  tokenClaims: TokenClaims,
  pair: Pair,
  depth: number,
  latest: number,
): Promise<LeaseAnswer> {
  const { config, catalogue, modules, clock } = parts;
  const here = [`${config.app.id}/${pair.item}`];
  const state = await loadDelegated(parts, tokenClaims, pair, catalogue.needsOf(pair.item, pair.right), {
    onBehalf: { depth },
  });
  if (!state.grant) return { ...pair, reason: "consent_required", chain: here };
  const { reasons, until } = (await modules.load(state.grant.module)).lease(leaseInput(parts, state, pair));
  if (until !== undefined) {
    const reason = parts.accounts && state.login && (await accountBreak(parts.accounts, state.login));
    if (reason) return { ...pair, reason, chain: here };
    const left = Math.max(0, Math.min(until, latest) - clock());
    return { ...pair, expires_in: Math.min(left, config.session.lease) / SECOND };
  }
  // `use_limit_reached` ranks last: a response that is still streaming survives that reason, but no other.
  const otherReasons = reasons.filter((reason) => reason !== "use_limit_reached");
  const reason = firstOf(otherReasons.length > 0 ? otherReasons : reasons);
  const [broken] = reason === "dependency_unavailable" ? state.breaks : [];
  return { ...pair, reason: broken?.reason ?? reason, chain: broken?.chain ?? here };
}
