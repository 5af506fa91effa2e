import type { IncomingHttpHeaders, IncomingMessage, OutgoingHttpHeaders } from "node:http";
import type { CorsConfig } from "../config/config.js";

const PREFLIGHT_SECONDS = "600";

const isListed = ({ origins }: CorsConfig, { origin }: IncomingHttpHeaders): boolean =>
  origin !== undefined && origins.includes(origin);

/**
 * The answer's headers, if this is a preflight from a listed origin. It carries no credentials, so the app is not
 * asked, and it allows whatever it names: the request that follows passes the gate like any other.
 */
export function preflight(
  cors: CorsConfig,
  { method, headers }: IncomingMessage,
): OutgoingHttpHeaders | undefined {
  const wanted = headers["access-control-request-method"];
  if (method !== "OPTIONS" || wanted === undefined || !isListed(cors, headers)) return undefined;
  return {
    "access-control-allow-methods": wanted,
    "access-control-allow-headers": headers["access-control-request-headers"] ?? "",
    "access-control-max-age": PREFLIGHT_SECONDS,
    vary: "Access-Control-Request-Method, Access-Control-Request-Headers",
  };
}

/** What to set on an answer that has these headers, so that a listed origin can read it. */
export function corsHeaders(
  cors: CorsConfig,
  request: IncomingHttpHeaders,
  answer: Readonly<Record<string, unknown>>,
): OutgoingHttpHeaders {
  const vary = answer.vary === undefined ? "Origin" : `${answer.vary}, Origin`;
  if (!isListed(cors, request)) return { vary };
  // Spelt out, since a browser takes "*" as a plain name when cookies are sent.
  const exposed = Object.keys(answer).filter((name) => !/^(set-cookie$|access-control-)/.test(name));
  return {
    vary,
    "access-control-allow-origin": request.origin,
    // Any value but "true" means no, and this one replaces a "true" of the app's.
    "access-control-allow-credentials": String(cors.credentials),
    "access-control-expose-headers": exposed.join(", "),
  };
}
