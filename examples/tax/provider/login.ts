import type Provider from "oidc-provider";
import { errors } from "oidc-provider";
import { readFields } from "../form.js";
import type { Accounts } from "./accounts.js";
import { showError, showLogin } from "./pages.js";

type Middleware = Parameters<Provider["use"]>[0];
type Context = Parameters<Middleware>[0];
/** A method that the library's published types leave out. */
type LogoutClient = { backchannelLogout(sub: string, sid: string): Promise<void> };

/** Serves the login form at `/login/<interaction>`, and takes its answer there. */
export function login(provider: Provider, accounts: Accounts): Middleware {
  async function interact(context: Context) {
    const interaction = await provider.interactionDetails(context.req, context.res);
    const client = String(interaction.params.client_id);
    const users = Object.keys(accounts);
    if (context.method !== "POST") return showLogin(context, client, users);

    const { username, password } = (await readFields(context.req)) ?? {};
    if (typeof username !== "string" || !users.includes(username) || password !== username) {
      context.status = 400;
      return showLogin(context, client, users, typeof username === "string" ? username : "");
    }
    if (await logOutAnother(context, username)) interaction.session = undefined;
    interaction.result = { login: { accountId: username } };
    await interaction.persist();
    context.status = 303;
    context.redirect(interaction.returnTo);
  }

  // The library would do this through a form that submits itself by script, which stops curl.
  async function logOutAnother(context: Context, username: string): Promise<boolean> {
    const session = await provider.Session.get(context);
    const { accountId, authorizations = {} } = session;
    if (!accountId || accountId === username) return false;
    await session.destroy();
    await Promise.allSettled(
      Object.keys(authorizations).map(async (id) => {
        const client = await provider.Client.find(id);
        if (!client?.backchannelLogoutUri) return;
        await (client as unknown as LogoutClient).backchannelLogout(accountId, session.sidFor(id));
      }),
    );
    return true;
  }

  return async (context, next) => {
    if (!context.path.startsWith("/login/")) return next();
    try {
      await interact(context);
    } catch (error) {
      if (!(error instanceof errors.SessionNotFound)) throw error;
      context.status = 400;
      showError(context, error.error, "This login has expired, or was started in another browser.");
    }
  };
}
