import type { IncomingHttpHeaders } from "node:http";
import { decodeProtectedHeader } from "jose";
import { endOfTurn } from "../base/end-of-turn.js";
import type { Refusal } from "../base/refusal.js";
import { isRequester } from "../delegation/requesters.js";
import type { SessionToken } from "../delegation/token-claims.js";
import { readSessionToken } from "../delegation/tokens.js";
import { TYP } from "../keys/keys.js";
import { type AccessToken, AccessTokens } from "../sessions/access-tokens.js";
import { loginNamedIn } from "../sessions/cookies.js";
import { refusalOf } from "./failure.js";
import type { GateParts } from "./parts.js";

/** Who a request says it is from. Whether that still holds is for the store and the module to say. */
export type Caller =
  | ({ readonly kind: "requester" } & SessionToken)
  | { readonly kind: "owner"; readonly partition: string; readonly id: string }
  /** One of the user's own clients, with an access token of the provider's. */
  | { readonly kind: "bearer"; readonly token: AccessToken }
  /** `bearer`: it sent a bearer token that is none of Mauth's. `refusal`: why the provider's token does not count. */
  | { readonly kind: "nobody"; readonly bearer: boolean; readonly refusal?: Refusal }
  /** Refused as soon as its route is read, since a malformed request is refused before a bad token. */
  | { readonly kind: "invalid"; readonly detail?: string };

const bearerTokenOf = (authorization: string | undefined): string | undefined =>
  /^bearer /i.test(authorization ?? "") ? authorization?.slice("bearer ".length).trim() : undefined;

/** The `typ` that a bearer token claims, if it is a JWT. */
function typOf(authorization: string | undefined): string | undefined {
  try {
    return decodeProtectedHeader(bearerTokenOf(authorization) ?? "").typ;
  } catch {
    return undefined;
  }
}

/** Whether an Authorization header holds a token of any Mauth host, valid or not. Any other is the app's. */
export function isMauthToken(authorization: string | undefined): boolean {
  const typ = typOf(authorization);
  return typ === TYP.session || typ === TYP.delegation;
}

const invalid = (detail: string): Caller => ({ kind: "invalid", detail });

/** The caller, unless its session token has expired by now. */
export function unexpired({ clock }: Pick<GateParts, "clock">, caller: Caller): Caller {
  if (caller.kind !== "requester" || clock() < caller.expires) return caller;
  return invalid("The session token has expired. Trade the delegation token for a new one.");
}

/** The first stage: reads who the caller is. A token wins over a cookie, with no fallback. */
export function identifier(
  parts: Pick<GateParts, "config" | "clock" | "keys" | "provider" | "verifiedTokens">,
): (headers: IncomingHttpHeaders) => Caller | Promise<Caller> {
  const { config, keys, verifiedTokens } = parts;
  const accessTokens = config.oidc.bearer && new AccessTokens(parts, config.oidc.bearer);

  const requester = ({ tokenClaims, expires }: SessionToken): Caller =>
    isRequester(config, tokenClaims)
      ? unexpired(parts, { kind: "requester", tokenClaims, expires })
      : invalid("The token's requester is not a peer or a client of this app.");

  const verify = async (authorization: string): Promise<Caller> => {
    const { revision } = keys;
    const token = await readSessionToken(parts, bearerTokenOf(authorization) ?? "");
    if (!token) {
      return invalid(
        "The token cannot be verified: it was altered, is from another host, or its key was retired. Get a new one from this host.",
      );
    }
    verifiedTokens.add(authorization, token, revision);
    // Claims are unsealed one by one, in other threads. The requests go on together again.
    await endOfTurn();
    return requester(token);
  };

  return ({ authorization, cookie }) => {
    if (authorization !== undefined) {
      const known = verifiedTokens.get(authorization);
      if (known) return requester(known);
      const typ = typOf(authorization);
      if (typ === TYP.session) return verify(authorization);
      if (typ === TYP.delegation)
        return invalid("This is a delegation token. Trade it for a session token, and send that.");
      const token = bearerTokenOf(authorization);
      // A public route works without a login, and so with an expired token too.
      if (token && accessTokens?.isAddressedHere(token))
        return accessTokens.verify(token).then(
          (token): Caller => ({ kind: "bearer", token }),
          (error): Caller => ({ kind: "nobody", bearer: true, refusal: refusalOf(error) }),
        );
    }
    const login = loginNamedIn(config, cookie);
    return login
      ? { kind: "owner", ...login }
      : { kind: "nobody", bearer: bearerTokenOf(authorization) !== undefined };
  };
}
