import type { FastifyReply } from "fastify";
import type { Services } from "../services.js";
import { loggable, refusalOf, refuse } from "../web/failure.js";
import { isNavigation } from "../web/request.js";
import { OWN_HEADERS } from "../web/respond.js";
import type { Refusal } from "./refusal.js";
import type { State } from "./state.js";
import type { Target } from "./target.js";

/** How far a request got through the stages. */
export interface Progress {
  target?: Target;
  state?: State;
}

/** Logs a request's outcome, once, and notes a requester's in her history. A query is never logged: it may hold secrets. */
export function record(
  { log, history }: Services,
  reply: FastifyReply,
  { target, state }: Progress,
  status: number,
  refusal?: Refusal,
): void {
  const { item, right } = target?.place ?? {};
  const user = state?.login?.user ?? state?.consent?.user;
  const requester = state?.pass?.requester;
  const line = {
    method: reply.request.method,
    path: target?.address.path,
    user,
    requester,
    item,
    right,
    status,
  };
  log[status >= 500 && refusal ? "warn" : "info"](
    refusal ? { ...line, ...loggable(refusal) } : line,
    refusal ? "refused" : "released",
  );
  if (user === undefined || requester === undefined) return;
  history.note(user, {
    event: refusal ? "refused" : "released",
    requester,
    item,
    right,
    record: target?.record,
    code: refusal?.code,
  });
}

/** Answers a request that a stage has stopped. */
export function turnAway(
  services: Services,
  reply: FastifyReply,
  progress: Progress,
  error: unknown,
): Promise<unknown> | FastifyReply {
  const refusal = refusalOf(error);
  const { link, reason } = refusal.particulars;
  record(services, reply, progress, refusal.toProblem().status, refusal);
  if (!link || !isNavigation(reply.request)) return refuse(services, reply, refusal);
  // A navigation goes into the walk: at once where only a login is missing, and else by the page that says what is.
  const next = new URL(link);
  if (reason === "session_ended") next.pathname += "/resume";
  return reply.headers(OWN_HEADERS).redirect(next.href, 303);
}
