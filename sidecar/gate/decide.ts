import type { IncomingMessage } from "node:http";
import { usesRef } from "../host/consents.js";
import type { Plan } from "../narrowing/plan.js";
import type { InspectedWrite } from "../narrowing/write.js";
import type { SitePolicy } from "../policy/site.js";
import { isHeld } from "../proxy/body.js";
import { WEBSOCKET } from "../proxy/websocket.js";
import { describeBreak } from "../requester/breaks.js";
import { connectLink } from "../requester/connect.js";
import type { Services } from "../services.js";
import { isNavigation } from "../web/request.js";
import { requestFacts } from "./facts.js";
import { checkHandshake } from "./handshake.js";
import type { Caller } from "./identify.js";
import { moduleFor, type Narrowing, type Verdict } from "./modules.js";
import { refuseOverrideIn } from "./override.js";
import { firstOf, Refusal } from "./refusal.js";
import { siteInput } from "./site.js";
import type { State } from "./state.js";
import { type Target, urlFor } from "./target.js";
import type { Opinion, Trail } from "./trail.js";
import { isReading, mustInspect, NO_WRITE, readWrite, type Write } from "./write.js";

/** A request, with all that the earlier stages found. */
export interface Case {
  readonly request: IncomingMessage;
  readonly caller: Caller;
  readonly target: Target;
  readonly state: State;
}

declare const decided: unique symbol;

/** A yes. Only this file makes one, and nothing is forwarded without one. */
export interface Permit extends Case {
  readonly [decided]: true;
  /** The target to send to the app. */
  readonly url: string;
  /** Absent when the answer streams untouched. */
  readonly plan: Plan | undefined;
  /** The checked body, to send in place of the request's. */
  readonly write: InspectedWrite | undefined;
  /** This request took the grant's last use. */
  readonly spent?: boolean;
}

const UNGRANTED = moduleFor({ kind: "ungranted" });
const NOTHING: readonly string[] = [];

/** The fourth stage: the generated module, then the site policy, and only then is a use taken. */
export async function decide(services: Services, given: Case, trail: Trail = {}): Promise<Permit> {
  const { pass, grant } = given.state;
  let permit = await weigh(services, given, trail);
  const limit = grant?.stored.max_uses;
  if (pass && grant && limit !== undefined) {
    // The module saw the count as it was read. Only the store can settle who gets the last use.
    const { name } = usesRef(pass.partition, pass.requester, grant.stored);
    const count = await services.records.store.increment(pass.partition, name, limit);
    if (count === undefined) throw new Refusal("use_limit_reached");
    permit = { ...permit, spent: count === limit };
  }
  trail.allowedAt = performance.now();
  return permit;
}

/** All of `decide` but taking the use. `mauth explain` stops here, and has its own way to `read` a body. */
export async function weigh(
  services: Services,
  given: Case,
  trail: Trail,
  read = readWrite,
): Promise<Permit> {
  const { request, state, target } = given;
  if (state.pass) refuseOverrideIn(target.address);
  const inspects = !isReading(target.method) && mustInspect(state.grant?.stored, request);
  // A caller that waits to be asked for its body is asked only if nothing but that body could refuse it.
  if (inspects && isHeld(request)) await judge(services, given, NO_WRITE, trail);
  const body = inspects ? await read(services, request) : undefined;
  const permit = await judge(services, given, body, trail);
  // Under chosen fields the module has refused this. Under chosen records, it may name any record.
  if (body && "unreadable" in body)
    throw new Refusal("record_not_granted", { detail: `The body cannot be checked: ${body.unreadable}.` });
  if (target.method === WEBSOCKET) checkHandshake(services.config, permit);
  return permit;
}

/** Both policies' verdict on a case. It changes nothing. The shadow policy is tried only for a `trail` to show. */
export async function judge(
  services: Services,
  given: Case,
  body: Write | undefined,
  trail?: Trail,
): Promise<Permit> {
  const { request, caller, target, state } = given;
  const { place, destination } = target;
  if (destination) await judge(services, { ...given, target: destination.target }, body, trail);
  // Of a destination that has passed, only the shadow policy's refusal is still of interest.
  const shadowThere = trail?.shadow?.reasons.length ? trail.shadow : undefined;
  if (trail && destination) Object.assign(trail, { site: undefined, shadow: undefined, plan: undefined });
  const write = body && "paths" in body ? body : undefined;
  const ref = state.pass ? (state.grant?.module ?? UNGRANTED) : place.module;
  const module = await services.modules.load(ref);
  const now = services.clock();
  if (trail) trail.at = now;
  const verdictOn = (hidden: boolean): Verdict => {
    const facts = requestFacts(services, given, write, now, hidden);
    const verdict = module.decide(facts);
    if (trail) {
      trail.module = ref;
      trail.hash = module.hash;
      trail.facts = facts;
      trail.reasons = verdict.reasons;
      trail.body = body;
    }
    if (verdict.allow !== true) throw refusalFor(services, given, verdict, body);
    return verdict;
  };
  const { narrowing } = verdictOn(false);
  const url = urlFor(target, state.login?.user);

  const opinionOf = (policy: SitePolicy | undefined): Opinion | undefined => {
    if (policy?.hash === undefined) return undefined;
    const {
      deny,
      hide: named,
      error,
    } = policy.evaluate(siteInput(services, request, target, state, url, now));
    // Only an item has fields to hide.
    const hide = place.item === undefined ? [] : named;
    const reasons = deny.length > 0 ? ["policy_denied"] : NOTHING;
    return { hash: policy.hash, deny, hide, error, reasons };
  };
  const hides = (opinion: Opinion | undefined): boolean =>
    opinion !== undefined && opinion.deny.length === 0 && opinion.hide.length > 0 && !narrowing;
  const site = opinionOf(services.site);
  if (trail) {
    // Hiding narrows an answer that was whole, and the module then has a say on the query.
    const withQuery = (opinion: Opinion | undefined): Opinion | undefined =>
      opinion && hides(opinion) && target.address.search
        ? { ...opinion, reasons: module.decide(requestFacts(services, given, write, now, true)).reasons }
        : opinion;
    trail.site = withQuery(site);
    trail.shadow = shadowThere ?? withQuery(opinionOf(services.shadow));
  }
  if (site?.error !== undefined) throw new Refusal("policy_denied", {}, { cause: site.error });
  if (site && site.deny.length > 0)
    throw new Refusal("policy_denied", { detail: site.deny.join(" "), messages: site.deny });
  if (hides(site)) verdictOn(true);
  const hide = site?.hide ?? NOTHING;
  const plan = narrowing || hide.length > 0 ? planFor(target, state, narrowing, hide) : undefined;
  if (trail) trail.plan = plan;
  return { request, caller, target, state, url, plan, write } as Permit;
}

function planFor(
  { place, record }: Target,
  { ids }: State,
  narrowing: Narrowing | undefined,
  hide: readonly string[],
): Plan {
  const single = record !== undefined;
  return {
    records: place.settings?.records,
    single,
    fields: narrowing?.fields,
    // One record's id was in the path, where the module has checked it.
    ids: narrowing?.by_id && !single ? (ids ?? new Set()) : undefined,
    from: narrowing?.dates?.from,
    to: narrowing?.dates?.to,
    keep: narrowing?.keep ?? "all",
    hide,
  };
}

function refusalFor(
  services: Services,
  { request, caller, target, state }: Case,
  verdict: Verdict,
  body: Write | undefined,
): Refusal {
  const code = firstOf(verdict.reasons);
  const [broken] = state.breaks;
  if (code === "login_required" && caller.kind === "nobody" && caller.bearer)
    return new Refusal("invalid_token");
  if (code === "field_not_granted" && body && "unreadable" in body) {
    return new Refusal(code, { detail: `The body cannot be checked: ${body.unreadable}.` });
  }
  if (code !== "dependency_unavailable" || !broken) return new Refusal(code);
  const { item, right, open } = target.place;
  const return_to = isNavigation(request) ? target.url : undefined;
  const link =
    caller.kind === "owner" && !open ? connectLink(services, { item, right, return_to }) : undefined;
  return new Refusal(code, { ...describeBreak(broken), link });
}
