import type { KoaContextWithOIDC } from "oidc-provider";
import { type Html, html, page, pageHeaders } from "../page.js";

type Context = Pick<KoaContextWithOIDC, "set" | "body">;

function show(context: Context, title: string, body: Html) {
  context.set(pageHeaders);
  context.body = page({ name: "Demo ID", hue: 265 }, title, body);
}

/** The login form. It has no `action`, so it posts to the URL at which it is shown. */
export function showLogin(context: Context, client: string, users: readonly string[], refusedName?: string) {
  const alert = html`<p class="alert" role="alert">That user name and password do not match.</p>`;
  show(
    context,
    "Log in",
    html`<p>to continue to <strong>${client}</strong></p>
${refusedName === undefined ? undefined : alert}
<form method="post">
<label for="username">User name</label>
<input id="username" name="username" value="${refusedName}" autocomplete="username" autocapitalize="none" required autofocus>
<label for="password">Password</label>
<input id="password" name="password" type="password" autocomplete="current-password" required>
<p class="actions"><button>Log in</button></p>
</form>
<p class="quiet">Demo accounts: ${users.join(", ")}. The password is the user name.</p>`,
  );
}

/** Asks before ending the session, as RP-Initiated Logout section 2 advises. */
export function showLogout(context: Context, action: string, user: string, xsrf: string) {
  show(
    context,
    "Log out everywhere?",
    html`<p>You are logged in as <strong>${user}</strong>. Logging out here logs this browser out of every app.</p>
<form method="post" action="${action}">
<input type="hidden" name="xsrf" value="${xsrf}">
<p class="actions"><button name="logout" value="yes">Log out</button><button>Stay logged in</button></p>
</form>`,
  );
}

/** Where a logout ends when the client named no page of its own. */
export function showLoggedOut(context: Context) {
  show(context, "All done", html`<p>You can close this tab.</p>`);
}

/** An error that cannot be sent back to a client. */
export function showError(context: Context, code: string, description?: string) {
  show(
    context,
    "That did not work",
    html`<p class="alert">${description}</p>
<p>Go back to the app that sent you here, and try again.</p>
<p class="quiet">Error code: <code>${code}</code></p>`,
  );
}
