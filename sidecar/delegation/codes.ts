import { z } from "zod";
import { MINUTE } from "../base/clock.js";
import { OAuthError, required } from "../base/oauth-error.js";
import { challengeOf, digest } from "../keys/ids.js";
import { kind, type Ref } from "../store/records.js";
import { RequestedByScope } from "./authorization.js";
import { closeEdge, openEdge, updateEdge } from "./edge-lifecycle.js";
import type { DelegationParts } from "./parts.js";
import { isPublicClient } from "./requesters.js";
import { TokenClaims } from "./token-claims.js";

type Parts = Pick<DelegationParts, "config" | "clock" | "log" | "metrics" | "records" | "keys" | "peers">;

const Code = z.object({
  /** The token claims of the edge that redeeming the code opens. `pass` is their stored name. */
  pass: TokenClaims,
  session: z.string().optional(),
  requested: RequestedByScope.optional(),
  grants: z.array(z.string()).readonly().optional(),
  redirect_uri: z.string(),
  challenge: z.string(),
  /** The edge was open when the code was made. If it has closed since, the code does not bring it back. */
  reuses: z.boolean(),
  relinked: z.boolean(),
  stage: z.enum(["issued", "redeeming", "redeemed"]),
  ends_at: z.number(),
});
const codes = kind("code", Code);

/** A public client's code is filed apart, so that it never passes for a confidential one's, or the reverse. */
export const codeRef = (code: string, isPublic: boolean): Ref<z.infer<typeof Code>> =>
  codes.at(`code-${isPublic ? digest(code, "public") : digest(code)}`);

function checkVerifier(form: ReadonlyMap<string, string>, challenge: string): void {
  const verifier = form.get("code_verifier") ?? "";
  if (!/^[\w.~-]{43,128}$/.test(verifier) || challengeOf(verifier) !== challenge)
    throw new OAuthError("invalid_grant", "code_verifier does not match the code_challenge");
}

/** Redeems a code, once: opens its edge, and gives the tokens that `issue` makes for it. */
export async function redeemCode(
  parts: Parts,
  requester: string,
  form: ReadonlyMap<string, string>,
  issue: (tokenClaims: TokenClaims) => Promise<object>,
): Promise<object> {
  const { records, clock } = parts;
  const isPublic = isPublicClient(parts.config, requester);
  const ref = codeRef(required(form, "code"), isPublic);
  const code = await records.transact(ref.partition, async (tx) => {
    const found = await tx.get(ref);
    if (found?.pass.requester !== requester) return undefined;
    // The verifier is a public client's only proof. Without it, whoever saw the code could close the edge.
    if (isPublic) checkVerifier(form, found.challenge);
    if (found.stage === "issued") tx.put(ref, { ...found, stage: "redeeming", ends_at: clock() + MINUTE });
    else tx.delete(ref);
    return found;
  });
  if (!code) throw new OAuthError("invalid_grant", "the code is unknown, expired, or another client's");
  if (code.stage !== "issued") {
    // One of the two callers stole the code, and there is no telling which (RFC 6749, section 4.1.2).
    if (code.stage === "redeemed") await closeEdge(parts, code.pass);
    throw new OAuthError("invalid_grant", "the code has been used before");
  }
  // OAuth 2.1 leaves it out here.
  if ((form.get("redirect_uri") ?? (isPublic && code.redirect_uri)) !== code.redirect_uri)
    throw new OAuthError("invalid_grant", "redirect_uri is not the one that was authorized");
  checkVerifier(form, code.challenge);
  await (code.reuses ? updateEdge : openEdge)(parts, code.pass, code);
  const tokens = await issue(code.pass).catch(async (error) => {
    // The user's dashboard would show a session for which no token exists.
    if (!code.reuses) await closeEdge(parts, code.pass);
    throw error;
  });
  const once = await records.transact(ref.partition, async (tx) => {
    const found = await tx.get(ref);
    if (found) tx.put(ref, { ...found, stage: "redeemed" });
    return found !== undefined;
  });
  // A replay that came meanwhile may have been too early to find the edge, so closing it is left to us.
  if (!once) await closeEdge(parts, code.pass);
  return { ...tokens, relinked: code.relinked || undefined };
}
