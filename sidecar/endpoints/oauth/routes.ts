import type { FastifyInstance } from "fastify";
import { OAuthError, required } from "../../base/oauth-error.js";
import { redeemCode } from "../../delegation/codes.js";
import { consents, revokeConsent } from "../../delegation/consents.js";
import { closeEdge } from "../../delegation/edge-lifecycle.js";
import { isPublicClient, isRequester } from "../../delegation/requesters.js";
import { refuseIfReused, rotate } from "../../delegation/rotation.js";
import type { TokenClaims } from "../../delegation/token-claims.js";
import {
  delegationToken,
  readDelegationToken,
  readSessionToken,
  tokenResponse,
} from "../../delegation/tokens.js";
import { formOf, oauthFailure } from "../http/oauth-errors.js";
import { authenticate } from "./client-auth.js";
import { consentForToken, introspect } from "./introspect.js";
import { parametersOf } from "./parameters.js";
import type { OAuthParts } from "./parts.js";
import { requestedScope } from "./scope.js";

type Parts = Pick<
  OAuthParts,
  | "config"
  | "clock"
  | "log"
  | "metrics"
  | "records"
  | "keys"
  | "verifiedTokens"
  | "prober"
  | "peers"
  | "catalogue"
  | "leases"
  | "accounts"
  | "modules"
  | "rateLimiter"
  | "history"
>;

type Form = ReadonlyMap<string, string>;

/** The endpoints that a requester calls itself, without the user's browser. */
export function oauthRoutes(app: FastifyInstance, parts: Parts): void {
  const endpoint = (
    path: string,
    answer: (requester: string, form: Form) => Promise<object | undefined>,
    read?: (sent: URLSearchParams) => Form,
  ): void => {
    app.all(path, { bodyLimit: 64 * 1024, errorHandler: oauthFailure(parts) }, async (request, reply) => {
      if (request.method !== "POST")
        return reply
          .code(405)
          .header("allow", "POST")
          .send({ error: "invalid_request", error_description: "use POST" });
      // RFC 6749, section 5.1, asks for this beside `Cache-Control: no-store`.
      reply.header("pragma", "no-cache");
      const form = formOf(request, read);
      return reply.send(await answer(await authenticate(parts, request, form), form));
    });
  };
  endpoint(
    "/.mauth/token",
    (requester, form) => tokenEndpoint(parts, requester, form),
    (sent) => parametersOf(parts.config, sent),
  );
  endpoint("/.mauth/introspect", (requester, form) => {
    // RFC 7662, section 4: whoever found a token could otherwise try it without being noticed.
    if (isPublicClient(parts.config, requester))
      throw new OAuthError("invalid_client", "a public client cannot introspect");
    return introspect(parts, requester, required(form, "token"), form);
  });
  endpoint("/.mauth/revoke", (requester, form) => revoke(parts, requester, required(form, "token")));
}

async function tokenEndpoint(parts: Parts, requester: string, form: Form): Promise<object> {
  const issue = async (tokenClaims: TokenClaims, rotates = false): Promise<object> => {
    const consent = await consentForToken(parts, tokenClaims);
    if (typeof consent === "string") throw new OAuthError("invalid_grant", consent);
    const less = await requestedScope(parts, consent, form).catch(async (error) => {
      // Or a stolen token could ask what has been granted, and never give the theft away.
      if (rotates) await refuseIfReused(parts, tokenClaims);
      throw error;
    });
    return {
      ...(await tokenResponse(parts, { ...tokenClaims, ...less }, consent)),
      // Asking for less narrows this one session token, and never the delegation token (RFC 6749, section 6).
      refresh_token: await (rotates ? rotate : delegationToken)(parts, tokenClaims),
    };
  };
  switch (required(form, "grant_type")) {
    case "authorization_code":
      return redeemCode(parts, requester, form, issue);
    case "refresh_token": {
      const tokenClaims = await readDelegationToken(parts, required(form, "refresh_token"));
      if (tokenClaims?.requester !== requester || !isRequester(parts.config, tokenClaims))
        throw new OAuthError("invalid_grant", "the token is not this client's delegation token");
      return issue(tokenClaims, isPublicClient(parts.config, requester));
    }
    default:
      throw new OAuthError(
        "unsupported_grant_type",
        "grant_type must be authorization_code or refresh_token",
      );
  }
}

/**
 * RFC 7009. A delegation token ends the consent; a session token, even an expired one, ends its edge. So do both of a
 * public client's, since others may hold edges under its id.
 */
async function revoke(parts: Parts, requester: string, token: string): Promise<undefined> {
  const session = await readSessionToken(parts, token);
  const tokenClaims = session?.tokenClaims ?? (await readDelegationToken(parts, token));
  if (!tokenClaims) return;
  if (tokenClaims.requester !== requester)
    throw new OAuthError("invalid_grant", "the token is another client's");
  const consent = await parts.records.get(consents.at(tokenClaims.partition, requester));
  if (session || isPublicClient(parts.config, requester)) await closeEdge(parts, tokenClaims);
  else if (consent?.id === tokenClaims.consent) await revokeConsent(parts, consent);
}
