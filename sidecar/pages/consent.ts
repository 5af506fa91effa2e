import { toConsent } from "../../compiler/documents/consent.js";
import { DocumentError } from "../../compiler/documents/error.js";
import { type ConsentDocument, pairsOf, scopeOf } from "../../compiler/model.js";
import { requesterName } from "../host/clients.js";
import type { Question } from "../host/questions.js";
import type { OwnerVisit } from "../web/visit.js";
import { type Html, html } from "./html.js";
import { hidden, page } from "./layout.js";

export function consentPage(
  { services, login }: OwnerVisit,
  id: string,
  { authorization }: Question,
  mismatch: boolean,
): Html {
  return page(
    services,
    `${requesterName(services, authorization.requester)} asks for your data`,
    html`<form method="post" action="/.mauth/consent/${id}">${hidden("csrf", login.csrf)}
<p>You are logged in as ${login.user}. ${mismatch && html`This is not the account that was linked. <label><input type="checkbox" name="relink"> Link it</label>`}</p>
${pairsOf(authorization).map((pair) => html`<p><label><input type="checkbox" name="grant" value="${scopeOf(pair)}" checked> ${pair.right} ${pair.item}</label></p>`)}
<button name="action" value="allow">Allow</button> <button name="action" value="decline">Decline</button>
<button formaction="/.mauth/consent/${id}/switch">Use another account</button></form>`,
  );
}

export function consentFromForm(form: URLSearchParams): ConsentDocument {
  if (!form.has("action")) throw new DocumentError("Send the consent as application/json or application/xml");
  const scopes = form.get("action") === "allow" ? form.getAll("grant") : [];
  return toConsent({
    relink: form.has("relink"),
    grants: scopes.map((scope) => ({ item: scope.split(":")[0], rights: [scope.split(":")[1]] })),
  });
}
