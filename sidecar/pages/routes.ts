import type { FastifyInstance } from "fastify";
import { scopeOf } from "../../compiler/model.js";
import { requesterName } from "../host/clients.js";
import { consentById } from "../host/consent-routes.js";
import { consents, revokeConsent } from "../host/consents.js";
import type { Services } from "../services.js";
import { sendPage } from "../web/respond.js";
import { requireIntent, requireLogin } from "../web/visit.js";
import { html } from "./html.js";
import { hidden, page } from "./layout.js";

/** Her dashboard. */
export function pageRoutes(app: FastifyInstance, services: Services): void {
  const home = `${services.config.app.url}/.mauth/`;
  app.get("/.mauth", async (_, reply) => reply.redirect(home, 303));
  app.get("/.mauth/", async (request, reply) => {
    const login = await requireLogin(services, request);
    const list = (await services.records.list(consents, login.partition)).map(
      ({
        id,
        requester,
        grants,
      }) => html`<form method="post" action="/.mauth/consents/${id}/revoke">${hidden("csrf", login.csrf)}
${requesterName(services, requester)}: ${grants.map(scopeOf).join(", ")} <button>Revoke</button></form>`,
    );
    return sendPage(
      reply,
      page(
        services,
        "Your consents",
        html`${list}<form method="post" action="/.mauth/logout">${hidden("csrf", login.csrf)}<button>Log out</button></form>`,
      ),
    );
  });
  app.post<{ Params: { id: string } }>("/.mauth/consents/:id/revoke", async (request, reply) => {
    await revokeConsent(
      services,
      await consentById(services, await requireIntent(services, request), request.params.id),
    );
    return reply.redirect(home, 303);
  });
}
