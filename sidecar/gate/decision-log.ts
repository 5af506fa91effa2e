import type { FastifyRequest } from "fastify";
import type { Services } from "../services.js";
import { loggable } from "../web/failure.js";
import type { Progress } from "./outcome.js";
import { redact } from "./redact.js";
import { firstOf, type Refusal } from "./refusal.js";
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

/** Writes one decision's line. Every request passes here, so the line is one object of one shape, and skips pino. */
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
  const line = {
    level,
    time: progress.at ?? clock(),
    app: config.app.id,
    msg: "decision",
    request_id: request.id,
    verdict: allowed ? "allow" : "deny",
    reasons: allowed || !refusal ? NONE : reasonsOf(progress, refusal),
    user: state?.login?.user ?? state?.consent?.user ?? null,
    requester: state?.pass?.requester ?? null,
    item: target?.place.item ?? null,
    right: target?.place.right ?? null,
    method: target?.method ?? request.method,
    path,
    query,
    destination: target?.destination && redact(config, target.destination.target.url).path,
    ip: proxies.clientOf(request.raw),
    login: short(state?.pass?.login ?? state?.login?.id),
    edge: short(state?.pass?.edge),
    consent: short(state?.pass?.consent),
    policies: { module: progress.hash ?? null, site: site?.hash ?? enforced?.hash ?? null },
    narrowing: allowed && plan ? narrowingOf(plan) : undefined,
    shadow: shadow && shadowOf(shadow, site),
    status,
    ms: Math.round(ms * 100) / 100,
  };
  logStream.write(`${JSON.stringify(refusal ? { ...line, ...particularsOf(progress, refusal) } : line)}\n`);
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
