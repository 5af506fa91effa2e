import type { FastifyInstance, FastifyRequest } from "fastify";
import { constraintsToXml, parseConsent, toConsent } from "../../compiler/documents/consent.js";
import { DocumentError } from "../../compiler/documents/error.js";
import { readJson } from "../../compiler/documents/json.js";
import { parToXml } from "../../compiler/documents/par.js";
import { toXml } from "../../compiler/documents/xml.js";
import type { ConsentDocument, Constraints } from "../../compiler/model.js";
import { Refusal } from "../gate/refusal.js";
import { beginLogin } from "../login/attempt.js";
import type { Login } from "../login/logins.js";
import { consentFromForm, consentPage } from "../pages/consent.js";
import type { Services } from "../services.js";
import { postedIn, wantsPage } from "../web/request.js";
import { respond } from "../web/respond.js";
import { requireIntent, requireLogin } from "../web/visit.js";
import { saveAnswer } from "./answer.js";
import { conclude } from "./authorize.js";
import { type Consent, consents, grantAsGiven, revokeConsent } from "./consents.js";
import { isOtherAccount, questionFor, questions } from "./questions.js";
import { type GrantStatus, statusOfGrants } from "./terms.js";

type ById = { Params: { id: string } };

/** A grant as `/.mauth/consents` shows it: a consent document's entry, and how it stands. */
type GrantView = Constraints & {
  item: string;
  rights: string[];
  purpose: string | undefined;
  uses: number | undefined;
  status: GrantStatus;
};

/** Her answers: giving one, listing them, and taking one back. */
export function consentRoutes(app: FastifyInstance, services: Services): void {
  const { records } = services;

  app.get<ById>("/.mauth/consent/:id", async (request, reply) => {
    const visit = { services, reply, hops: 0, login: await requireLogin(services, request) };
    const question = await questionFor(visit, request.params.id);
    const { requester, items } = question.authorization;
    const current = await records.get(consents.at(visit.login.partition, requester));
    const mismatch = isOtherAccount(visit, question.authorization, current);
    const other = mismatch ? { account_mismatch: true, user: visit.login.user } : {};
    if (mismatch) reply.header("x-mauth-refusal", "account_mismatch");
    return respond(reply, {
      json: () => ({ requester, items, ...other }),
      xml: () => parToXml({ requester, items }),
      html: () => consentPage(visit, request.params.id, question, mismatch),
    });
  });

  app.post<ById>("/.mauth/consent/:id", async (request, reply) => {
    const visit = { services, reply, hops: 0, login: await requireIntent(services, request) };
    const { authorization } = await questionFor(visit, request.params.id);
    try {
      const { grants, relinked } = await saveAnswer(
        visit,
        request.params.id,
        authorization,
        consentIn(request),
      );
      return await conclude(visit, authorization, grants, relinked);
    } catch (error) {
      throw error instanceof DocumentError
        ? new Refusal("invalid_consent", { detail: `${error.message}.` })
        : error;
    }
  });

  // "Not you?": the same authorization, after a fresh login.
  app.post<ById>("/.mauth/consent/:id/switch", async (request, reply) => {
    const visit = { services, reply, hops: 0, login: await requireIntent(services, request) };
    const { authorization } = await questionFor(visit, request.params.id);
    await records.take(questions.at(visit.login.partition, visit.login.id, request.params.id));
    return beginLogin(visit, { authorization }, "login");
  });

  app.get("/.mauth/consents", async (request, reply) => {
    if (wantsPage(request)) return reply.redirect(`${services.config.app.url}/.mauth/`, 303);
    const all = await records.list(consents, (await requireLogin(services, request)).partition);
    const given = await Promise.all(
      all
        .filter(({ grants }) => grants.length > 0)
        .map(async (consent) => ({
          id: consent.id,
          requester: consent.requester,
          grants: await grantViews(services, consent),
        })),
    );
    const declined = all
      .filter((consent) => consent.declined.length > 0)
      .map(({ id, requester, declined }) => ({ id, requester, scopes: declined }));
    const xml = (): string =>
      toXml("consents", {
        consent: given.map(({ id, requester, grants }) => ({
          "@id": id,
          "@requester": requester,
          grant: grants.map((grant) => ({
            "@item": grant.item,
            "@status": grant.status,
            "@uses": grant.uses,
            right: grant.rights,
            purpose: grant.purpose,
            ...constraintsToXml(grant),
          })),
        })),
        declined: declined.map(({ id, requester, scopes }) => ({
          "@id": id,
          "@requester": requester,
          scope: scopes,
        })),
      });
    return respond(reply, { json: () => ({ consents: given, declined }), xml });
  });

  app.delete<ById>("/.mauth/consents/:id", async (request, reply) => {
    await revokeConsent(
      services,
      await consentById(services, await requireIntent(services, request), request.params.id),
    );
    return reply.code(204).send();
  });
}

/** One of her own consents. */
export async function consentById({ records }: Services, login: Login, id: string): Promise<Consent> {
  const consent = (await records.list(consents, login.partition)).find((consent) => consent.id === id);
  if (!consent)
    throw new Refusal("not_found", { detail: "You have no such consent. It may already be revoked." });
  return consent;
}

async function grantViews(services: Services, consent: Consent): Promise<GrantView[]> {
  return Promise.all(
    (await statusOfGrants(services, consent)).map(async ({ grant, uses, status }) => {
      const { item, right, ...constraints } = await grantAsGiven(services, consent.user, grant);
      return {
        item,
        rights: [right],
        ...constraints,
        purpose: grant.purpose,
        uses: grant.max_uses && uses,
        status,
      };
    }),
  );
}

function consentIn(request: FastifyRequest): ConsentDocument {
  const { format, text } = postedIn(request);
  if (format === "xml") return parseConsent(text, format);
  if (format === "form") return consentFromForm(new URLSearchParams(text));
  const json = readJson(text);
  if (typeof json === "object" && json !== null) Reflect.deleteProperty(json, "csrf");
  return toConsent(json);
}
