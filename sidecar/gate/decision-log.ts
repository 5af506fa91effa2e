import type { FastifyRequest } from "fastify";
import type { Pass } from "../host/tokens.js";
import type { Login } from "../login/logins.js";
import { remembered } from "../remembered.js";
import type { Services } from "../services.js";
import { loggable } from "../web/failure.js";
import { member, members, quoted } from "./json-text.js";
import type { Progress } from "./outcome.js";
import { redact } from "./redact.js";
import { firstOf, type Refusal } from "./refusal.js";
import type { Target } from "./target.js";
import { differenceOf, narrowingOf, type Opinion } from "./trail.js";

/** What the caller got, and after how long. */
interface Answered {
  readonly status: number;
  readonly refusal: Refusal | undefined;
  readonly ms: number;
}

const [INFO, WARN] = [30, 40];
const NONE: readonly string[] = [];

/** Enough of an id to tell her logins, edges and consents apart, and too little to name one in a call. */
const short = (id: string | undefined): string | undefined => id?.slice(0, 8);

const passMembers = remembered(({ requester, login, edge, consent }: Pass) =>
  members({ requester, login: short(login), edge: short(edge), consent: short(consent) }),
);
const loginMembers = remembered(({ id }: Login) => members({ requester: null, login: short(id) }));
const placeMembers = remembered(({ item, right }: Partial<Target["place"]>) =>
  members({ item: item ?? null, right: right ?? null }),
);
const NOWHERE = {};

/** Writes one decision's line. Every request passes here, so the line is joined from its parts, and skips pino. */
export function logDecision(
  { config, log, logStream, proxies, clock, site: enforced }: Services,
  request: FastifyRequest,
  progress: Progress,
  { status, refusal, ms }: Answered,
): void {
  const { target, state, site, shadow, plan } = progress;
  const level = refusal && status >= 500 ? WARN : INFO;
  if (level < log.levelVal) return;
  const allowed = progress.allowedAt !== undefined;
  const { path, query } = redact(config, request.originalUrl);
  const { pass, login, consent } = state ?? {};
  const verdict = allowed
    ? '"allow","reasons":[]'
    : `"deny"${member("reasons", refusal ? reasonsOf(progress, refusal) : NONE)}`;
  // An app's id and a hash hold nothing to escape.
  const [module, policy] = [progress.hash, site?.hash ?? enforced?.hash];
  logStream.write(
    `{"level":${level},"time":${progress.at ?? clock()},"app":"${config.app.id}","msg":"decision"` +
      `,"request_id":${quoted(request.id)},"verdict":${verdict}` +
      member("user", login?.user ?? consent?.user ?? null) +
      (pass ? passMembers(pass) : login ? loginMembers(login) : ',"requester":null') +
      placeMembers(target?.place ?? NOWHERE) +
      member("method", target?.method ?? request.method) +
      member("path", path) +
      member("query", query) +
      member("destination", target?.destination && redact(config, target.destination.target.url).path) +
      member("ip", proxies.clientOf(request.raw)) +
      `,"policies":{"module":${module ? `"${module}"` : null},"site":${policy ? `"${policy}"` : null}}` +
      member("narrowing", allowed && plan ? narrowingOf(plan) : undefined) +
      member("shadow", shadow && shadowOf(shadow, site)) +
      `,"status":${status},"ms":${Math.round(ms * 100) / 100}` +
      (refusal ? members(particularsOf(progress, refusal)) : "") +
      "}\n",
  );
}

/** Every reason for a refusal, the one that the caller got first. */
export function reasonsOf({ reasons = NONE }: Pick<Progress, "reasons">, { code }: Refusal): string[] {
  const first = reasons.length > 0 ? firstOf(reasons) : code;
  return [code, ...reasons.filter((reason) => reason !== first).sort()];
}

function particularsOf({ state, reasons, body }: Progress, refusal: Refusal): object {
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
export function shadowOf(shadow: Opinion, site: Opinion | undefined) {
  const { hash, reasons, deny, hide, error } = shadow;
  const verdict = reasons.length > 0 ? "deny" : "allow";
  return { hash, verdict, outcome: differenceOf(shadow, site), reasons, messages: deny, hide, error };
}
