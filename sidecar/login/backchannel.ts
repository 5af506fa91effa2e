import { errors } from "jose";
import { z } from "zod";
import { MINUTE } from "../clock.js";
import { OAuthError } from "../host/oauth-error.js";
import { digest } from "../keys/ids.js";
import type { Services } from "../services.js";
import { kind } from "../store/records.js";
import { endLogin } from "./end.js";
import { loginPointers, pointerPartition } from "./logins.js";

/** OpenID Connect Back-Channel Logout 1.0, section 2.4. Having no `nonce` keeps an ID token from passing for one. */
const LogoutToken = z
  .object({
    jti: z.string(),
    sub: z.string().optional(),
    sid: z.string().optional(),
    nonce: z.never().optional(),
    events: z.object({ "http://schemas.openid.net/event/backchannel-logout": z.object({}) }),
  })
  .refine(({ sub, sid }) => sub !== undefined || sid !== undefined);

const handled = kind("logout-token", z.object({ ends_at: z.number() }));

/** Ends the logins that a logout token names: those of its `sid`, else all of its `sub`. */
export async function backchannelLogout(services: Services, jwt: string): Promise<void> {
  const { config, records, provider, clock } = services;
  const claims = await provider.verify(jwt).catch((error) => {
    throw error instanceof errors.JOSEError
      ? new OAuthError("invalid_request", `logout_token: ${error.message}`)
      : error;
  });
  const token = LogoutToken.safeParse(claims).data;
  if (!token)
    throw new OAuthError("invalid_request", "logout_token does not have the claims of a logout token");
  // A replay would end a login that she has made since.
  const seen = handled.at(`jti-${digest(config.oidc.issuer, token.jti)}`);
  if (await records.get(seen)) return;

  const under = async (claim: "sub" | "sid"): Promise<z.infer<typeof loginPointers.schema>[]> => {
    const value = token[claim];
    return value === undefined
      ? []
      : records.list(loginPointers, pointerPartition(config.oidc.issuer, claim, value));
  };
  // A login whose ID token had no `sid` may be the one that is meant, so it ends too.
  const bySub = (await under("sub")).filter(({ sid }) => token.sid === undefined || sid === undefined);
  await Promise.all(
    [...(await under("sid")), ...bySub].map(({ partition, id }) => endLogin(services, partition, id)),
  );
  await records.put(seen, { ends_at: clock() + 15 * MINUTE });
}
