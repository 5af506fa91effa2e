import { METHODS } from "node:http";
import Fastify, { type FastifyInstance, type FastifyReply, type FastifyRequest } from "fastify";
import { pipeline } from "../gate/pipeline.js";
import { Refusal } from "../gate/refusal.js";
import type { Watch } from "../gate/watch.js";
import { authorizeRoute } from "../host/authorize.js";
import { consentRoutes } from "../host/consent-routes.js";
import { OAuthError } from "../host/oauth-error.js";
import { oauthRoutes } from "../host/oauth-routes.js";
import { loginRoutes } from "../login/routes.js";
import { pageRoutes } from "../pages/routes.js";
import { manifestRoute } from "../peers/routes.js";
import { egress } from "../requester/egress.js";
import { requesterRoutes } from "../requester/routes.js";
import type { Services } from "../services.js";
import { loggable, refusalOf, refuse } from "./failure.js";
import { OWN_HEADERS } from "./respond.js";

const OWN_PATH = /^\/(?:\.mauth(?:[/?]|$)|\.well-known\/(?:mauth|oauth-authorization-server)(?:\?|$))/;

/** Stands in for every proxied URL, so that Fastify's router never decodes one, and no body is ever parsed. */
const PROXIED = "/proxied";

/** The largest body that the sidecar reads for itself: a consent with its record ids. */
const MAX_DOCUMENT = 2 * 1024 * 1024;

function newServer(services: Services, isOwn: (url: string) => boolean, https?: object): FastifyInstance {
  const onError = (error: unknown, request: FastifyRequest, reply: FastifyReply): unknown => {
    if (error instanceof OAuthError) {
      if (error.status === 401 && request.headers.authorization)
        reply.header("www-authenticate", 'Basic realm="mauth"');
      return reply.code(error.status).send({ error: error.error, error_description: error.message });
    }
    const refusal = refusalOf(error);
    // The route, not the path, which may hold a token.
    if (refusal.cause || refusal.code === "egress_denied") {
      services.log.warn(
        { route: request.routeOptions.url, detail: refusal.particulars.detail, ...loggable(refusal) },
        "refused",
      );
    }
    return refuse(services, reply, refusal);
  };
  const app = Fastify({
    ...(https && { https }),
    bodyLimit: MAX_DOCUMENT,
    return503OnClosing: false,
    rewriteUrl: ({ url = "" }) => (isOwn(url) ? url : PROXIED),
    frameworkErrors: (_, request, reply) => void onError(new Refusal("bad_request"), request, reply),
  }) as unknown as FastifyInstance;
  for (const method of METHODS) {
    if (method !== "CONNECT" && !app.supportedMethods.includes(method))
      app.addHttpMethod(method, { hasBody: true });
  }
  return app.setErrorHandler(onError);
}

function proxyWith(
  app: FastifyInstance,
  onRequest: (request: FastifyRequest, reply: FastifyReply) => Promise<void>,
): void {
  // The hook answers every request, before Fastify would read its body.
  app.all(PROXIED, { onRequest }, () => undefined);
}

/** The public listener: the sidecar's own routes, and the gate for all else. */
export function publicServer(services: Services, watch: Watch): FastifyInstance {
  const app = newServer(services, (url) => OWN_PATH.test(url), services.config.tls);
  proxyWith(app, pipeline(services, watch));
  app.register(async (own) => {
    own.removeAllContentTypeParsers();
    own.addContentTypeParser("*", { parseAs: "buffer" }, (_, body, done) => done(null, body));
    own.addHook("onRequest", async (_, reply) => void reply.headers(OWN_HEADERS));
    own.setNotFoundHandler(() => Promise.reject(new Refusal("not_found")));
    for (const routes of [
      manifestRoute,
      loginRoutes,
      authorizeRoute,
      consentRoutes,
      oauthRoutes,
      requesterRoutes,
      pageRoutes,
    ]) {
      routes(own, services);
    }
  });
  return app;
}

/** The listener through which the app calls its dependencies. */
export function egressServer(services: Services): FastifyInstance {
  const app = newServer(services, () => false);
  proxyWith(app, egress(services));
  return app;
}
