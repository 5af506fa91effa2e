import { member, members, quoted } from "../base/json-text.js";
import { memoizeLatest } from "../base/memoize.js";
import { firstOf, type Refusal } from "../base/refusal.js";
import type { TokenClaims } from "../delegation/token-claims.js";
import type { Plan } from "../narrowing/plan.js";
import { loggable } from "./failure.js";
import type { GateParts } from "./parts.js";
import { redact } from "./redact.js";
import type { Reply } from "./responder.js";
import type { RoutePolicy } from "./target.js";
import { differenceOf, narrowingOf, type Progress, type SiteDecision } from "./trace.js";

type Parts = Pick<GateParts, "config" | "clock" | "log" | "logStream" | "site" | "proxies">;

/** What the caller got, and after how long. */
interface Answered {
  readonly status: number;
  readonly refusal: Refusal | undefined;
  readonly ms: number;
}

const [INFO, WARN] = [30, 40];
const NONE: readonly string[] = [];

/** Enough of an id to tell a user's logins, edges and consents apart, and too little to name one in a call. */
const idPrefix = (id: string | undefined): string | undefined => id?.slice(0, 8);

const orNull = (text: string | undefined): string => (text === undefined ? "null" : quoted(text));

/** The part of a line that stays the same from one of a caller's requests to the next. */
const subjectOf = memoizeLatest(
  (
    app: string,
    user: string | undefined,
    tokenClaims: TokenClaims | undefined,
    login: string | undefined,
    routePolicy: RoutePolicy | undefined,
    module: string | undefined,
    site: string | undefined,
  ) =>
    [
      `,"app":${quoted(app)},"msg":"decision","user":${orNull(user)},"requester":${orNull(tokenClaims?.requester)}`,
      `,"item":${orNull(routePolicy?.item)},"right":${orNull(routePolicy?.right)}`,
      member("login", idPrefix(tokenClaims?.login ?? login)),
      member("edge", idPrefix(tokenClaims?.edge)),
      member("consent", idPrefix(tokenClaims?.consent)),
      member("scope", tokenClaims?.scope),
      `,"policies":{"module":${orNull(module)},"site":${orNull(site)}}`,
    ].join(""),
);

/** Writes one decision's line. Every request passes here, so the line is joined from its parts, and skips pino. */
export function logDecision(
  { config, log, logStream, proxies, clock, site: sitePolicy }: Parts,
  request: Reply["request"],
  progress: Progress,
  { status, refusal, ms }: Answered,
): void {
  const { target, state, site, shadow, plan } = progress;
  const level = refusal && status >= 500 ? WARN : INFO;
  if (level < log.levelVal) return;
  const allowed = progress.allowedAt !== undefined;
  const { path, query } = redact(config, request.originalUrl);
  const [tokenClaims, login] = [state?.tokenClaims, state?.login];
  const subject = subjectOf(
    config.app.id,
    login?.user ?? state?.consent?.user,
    tokenClaims,
    login?.id,
    target?.routePolicy,
    progress.hash,
    site?.hash ?? sitePolicy?.hash,
  );
  let line = `{"level":${level},"time":${progress.at ?? clock()}${subject},"request_id":${quoted(request.id)}`;
  line += allowed
    ? ',"verdict":"allow","reasons":[]'
    : members({ verdict: "deny", reasons: refusal ? reasonsOf(progress, refusal) : NONE });
  line += `,"method":${quoted(target?.method ?? request.method)},"ip":${quoted(proxies.clientOf(request.raw))}`;
  if (progress.forwardAuth) line += ',"forward_auth":true';
  if (request.tool) line += `,"tool":${quoted(request.tool)}`;
  if (state?.bearer) line += ',"bearer":true';
  if (path !== undefined) line += `,"path":${quoted(path)}`;
  if (query !== undefined) line += member("query", query);
  if (target?.destination) line += member("destination", redact(config, target.destination.target.url).path);
  if (allowed && plan) line += member("narrowing", loggedNarrowing(plan));
  if (shadow) line += member("shadow", shadowOf(shadow, site));
  if (refusal) line += members(refusalDetails(progress, refusal));
  logStream.write(`${line},"status":${status},"ms":${Math.round(ms * 100) / 100}}\n`);
}

/** The chosen values of a facet are the user's data, so the log counts them. */
function loggedNarrowing(plan: Plan): object {
  const narrowing = narrowingOf(plan);
  if (!plan.where) return narrowing;
  const counts = Object.entries(plan.where).map(([facet, values]) => [facet, values.length]);
  return { ...narrowing, where: Object.fromEntries(counts) };
}

/** Every reason for a refusal, the one that the caller got first. */
export function reasonsOf({ reasons = NONE }: Pick<Progress, "reasons">, { code }: Refusal): string[] {
  const first = reasons.length > 0 ? firstOf(reasons) : code;
  return [code, ...reasons.filter((reason) => reason !== first).sort()];
}

function refusalDetails({ state, reasons, body }: Progress, refusal: Refusal): object {
  const written = reasons?.includes("field_not_granted") && body && "paths" in body ? body.paths : undefined;
  return {
    ...loggable(refusal),
    messages: refusal.particulars.messages,
    broken: state?.breaks.length
      ? state.breaks.map(({ key, chain, reason }) => ({ need: key, chain, reason }))
      : undefined,
    // The names of the fields, never their values.
    writes: written?.slice(0, 32).map((path) => path.slice(0, 8).map((name) => name.slice(0, 64))),
  };
}

/** What the log and `mauth explain` say of the shadow policy. */
export function shadowOf(shadow: SiteDecision, site: SiteDecision | undefined) {
  const { hash, reasons, deny, hide, error } = shadow;
  const verdict = reasons.length > 0 ? "deny" : "allow";
  return { hash, verdict, outcome: differenceOf(shadow, site), reasons, messages: deny, hide, error };
}
