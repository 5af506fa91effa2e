import { causeOf } from "../base/log.js";
import { andThen, type MaybePromise } from "../base/maybe-promise.js";
import { Refusal } from "../base/refusal.js";
import { edges } from "../delegation/edges.js";
import { sendNotices } from "../delegation/send-notice.js";
import type { TokenClaims } from "../delegation/token-claims.js";
import type { Exchange } from "../proxy/exchange.js";
import { touch } from "../sessions/logins.js";
import { afterAnswer } from "./account.js";
import type { GateParts } from "./parts.js";
import type { Permit } from "./permit.js";
import { type RecheckParts, refreshIfStale, sendCheck } from "./recheck.js";
import type { Reply } from "./responder.js";
import type { StreamWatch } from "./stream-watch.js";
import { UpstreamRequests } from "./upstream-request.js";

type Parts = RecheckParts & Pick<GateParts, "contexts" | "upstream">;

/** The fifth stage: sends the request to the app. All that it starts ends when the caller's response closes. */
export function forwarder(
  parts: Parts,
  watch: StreamWatch,
): (permit: Permit, reply: Reply) => MaybePromise<Exchange> {
  const { contexts, upstream } = parts;
  const upstreamRequests = new UpstreamRequests(parts);
  // One response may take several of the app's pages. What was started for one ends when the next is asked for.
  const endOfLastPage = new WeakMap<object, () => void>();

  function send(permit: Permit, identity: readonly string[], { raw: response, request }: Reply) {
    const { routePolicy } = permit.target;
    const { login, tokenClaims } = permit.state;
    if (response.destroyed)
      throw new Refusal("bad_request", { detail: "The caller left before the request was forwarded." });
    const context = contexts.open(login, routePolicy.egress);
    const watched = watch.add(parts, response, permit);
    const end = (): void => {
      response.off("close", end);
      watched.exchange?.abort();
      contexts.close(context);
      watch.remove(watched);
    };
    response.on("close", end);
    if (permit.target.paging) {
      endOfLastPage.get(response)?.();
      endOfLastPage.set(response, end);
    }
    const { item } = routePolicy;
    if (permit.spent && tokenClaims && item)
      response.on("close", () => notifyGrantSpent(parts, tokenClaims, item));
    const outgoing = upstreamRequests.build(permit, identity, context, request.id);
    watched.exchange = upstream.send(outgoing, sendCheck(parts, permit));
    return afterAnswer(parts, permit, watched.exchange);
  }

  return (permit, reply) => {
    const { login } = permit.state;
    // Only the user's own browser keeps a login from going idle.
    const touched = login && permit.caller.kind === "owner" ? touch(parts, login) : undefined;
    const identity = touched
      ? touched.then(() => upstreamRequests.identity(permit))
      : upstreamRequests.identity(permit);
    return andThen(identity, (headers) =>
      andThen(refreshIfStale(parts, permit), (fresh) => send(fresh, headers, reply)),
    );
  };
}

/** Sends a notice along the consent's edges once its grant's last use is taken. */
export async function notifyGrantSpent(parts: Parts, tokenClaims: TokenClaims, item: string): Promise<void> {
  try {
    const openEdges = await parts.records.list(edges, tokenClaims.partition);
    await sendNotices(
      parts,
      openEdges.filter(({ consent }) => consent === tokenClaims.consent),
      [item],
    );
  } catch (error) {
    parts.log.warn({ cause: causeOf(error) }, "a requester could not be told that its grant is used up");
  }
}
