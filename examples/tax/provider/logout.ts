import type { KoaContextWithOIDC } from "oidc-provider";
import { showLogout } from "./pages.js";

/** What the library notes in the session once it has checked a logout request. */
type PendingLogout = { secret: string; state?: string; postLogoutRedirectUri?: string };

/** Shows the page that confirms a logout. */
export function confirmLogout(context: KoaContextWithOIDC) {
  const { accountId, state } = context.oidc.session ?? {};
  showLogout(context, "/session/end/confirm", String(accountId), (state as PendingLogout).secret);
}

/** Sends a browser that is already logged out straight on, where the library would need a script to. */
export async function skipNeedlessLogout(context: KoaContextWithOIDC, next: () => Promise<unknown>) {
  await next();
  if (context.oidc?.route !== "end_session" || context.status !== 200) return;
  const { session, issuer } = context.oidc;
  if (!session || session.accountId) return;
  const { postLogoutRedirectUri, state } = session.state as PendingLogout;
  const target = new URL(postLogoutRedirectUri ?? "/session/end/success", issuer);
  if (state !== undefined) target.searchParams.set("state", state);
  context.status = 303;
  context.redirect(target.href);
}
