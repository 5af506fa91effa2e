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
import { after, type Soon } from "../soon.js";
import { isNavigation } from "../web/request.js";
import { requestFacts } from "./facts.js";
import { checkHandshake } from "./handshake.js";
import type { Caller } from "./identify.js";
import { type Module, type ModuleRef, moduleFor, type Narrowing, type Verdict } from "./modules.js";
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
export function decide(services: Services, given: Case, trail: Trail = {}): Soon<Permit> {
  return after(weigh(services, given, trail), (weighed) =>
    after(takeUse(services, weighed), (permit) => {
      trail.allowedAt = performance.now();
      return permit;
    }),
  );
}

function takeUse({ records }: Services, permit: Permit): Soon<Permit> {
  const { pass, grant } = permit.state;
  const limit = grant?.stored.max_uses;
  if (!pass || !grant || limit === undefined) return permit;
  // The module saw the count as it was read. Only the store can settle who gets the last use.
  const { name } = usesRef(pass.partition, pass.requester, grant.stored);
  return records.store.increment(pass.partition, name, limit).then((count) => {
    if (count === undefined) throw new Refusal("use_limit_reached");
    return { ...permit, spent: count === limit };
  });
}

/** All of `decide` but taking the use. `mauth explain` stops here, and has its own way to `read` a body. */
export function weigh(services: Services, given: Case, trail: Trail, read = readWrite): Soon<Permit> {
  const { request, state, target } = given;
  if (state.pass) refuseOverrideIn(target.address);
  const inspects = !isReading(target.method) && mustInspect(state.grant?.stored, request);
  const judged = inspects
    ? judgeWrite(services, given, trail, read)
    : judge(services, given, undefined, trail);
  if (target.method !== WEBSOCKET) return judged;
  return after(judged, (permit) => {
    checkHandshake(services.config, permit);
    return permit;
  });
}

async function judgeWrite(
  services: Services,
  given: Case,
  trail: Trail,
  read: typeof readWrite,
): Promise<Permit> {
  // A caller that waits to be asked for its body is asked only if nothing but that body could refuse it.
  if (isHeld(given.request)) await judge(services, given, NO_WRITE, trail);
  const body = await read(services, given.request);
  const permit = await judge(services, given, body, trail);
  // Under chosen fields the module has refused this. Under chosen records, it may name any record.
  if ("unreadable" in body)
    throw new Refusal("record_not_granted", { detail: `The body cannot be checked: ${body.unreadable}.` });
  return permit;
}

/** Both policies' verdict on a case. It changes nothing. The shadow policy is tried only for a `trail` to show. */
export function judge(services: Services, given: Case, body: Write | undefined, trail?: Trail): Soon<Permit> {
  const { destination } = given.target;
  if (!destination) return judgeTarget(services, given, body, trail);
  return after(judgeTarget(services, { ...given, target: destination.target }, body, trail), () => {
    // Of a destination that has passed, only the shadow policy's refusal is still of interest.
    const shadowThere = trail?.shadow?.reasons.length ? trail.shadow : undefined;
    if (trail) Object.assign(trail, { site: undefined, shadow: undefined, plan: undefined });
    return judgeTarget(services, given, body, trail, shadowThere);
  });
}

function judgeTarget(
  services: Services,
  given: Case,
  body: Write | undefined,
  trail: Trail | undefined,
  shadowThere?: Opinion,
): Soon<Permit> {
  const { request, caller, target, state } = given;
  const ref = state.pass ? (state.grant?.module ?? UNGRANTED) : target.place.module;
  const module = services.modules.load(ref);
  if (module instanceof Promise)
    return module.then(() => judgeTarget(services, given, body, trail, shadowThere));
  const write = body && "paths" in body ? body : undefined;
  const now = services.clock();
  const hearing: Hearing = { given, ref, module, body, write, now, trail };
  const { narrowing } = verdictOn(services, hearing, false);
  const url = urlFor(target, state.login?.user);
  const hide =
    services.site || services.shadow ? hiddenBySite(services, hearing, url, narrowing, shadowThere) : NOTHING;
  const plan = narrowing || hide.length > 0 ? planFor(target, state, narrowing, hide) : undefined;
  if (trail) trail.plan = plan;
  return { request, caller, target, state, url, plan, write } as Permit;
}

/** One case before its module, at one instant. */
interface Hearing {
  readonly given: Case;
  readonly ref: ModuleRef;
  readonly module: Module;
  readonly body: Write | undefined;
  readonly write: InspectedWrite | undefined;
  readonly now: number;
  readonly trail: Trail | undefined;
}

/** The module's yes. Its no is thrown. */
function verdictOn(services: Services, hearing: Hearing, hidden: boolean): Verdict {
  const { given, ref, module, body, write, now, trail } = hearing;
  const facts = requestFacts(services, given, write, now, hidden);
  if (trail) trail.at = now;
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
}

/** The fields that the site policy hides. Its no is thrown. */
function hiddenBySite(
  services: Services,
  hearing: Hearing,
  url: string,
  narrowing: Narrowing | undefined,
  shadowThere: Opinion | undefined,
): readonly string[] {
  const { given, module, write, now, trail } = hearing;
  const { request, target, state } = given;
  const opinionOf = (policy: SitePolicy | undefined): Opinion | undefined => {
    if (policy?.hash === undefined) return undefined;
    const { deny, hide, error } = policy.evaluate(siteInput(services, request, target, state, url, now));
    const reasons = deny.length > 0 ? ["policy_denied"] : NOTHING;
    // Only an item has fields to hide.
    return { hash: policy.hash, deny, hide: target.place.item === undefined ? [] : hide, error, reasons };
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
  if (hides(site)) verdictOn(services, hearing, true);
  return site?.hide ?? NOTHING;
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
  if (state.pass?.scope && !state.grant && (code === "consent_required" || code === "right_not_granted")) {
    const detail = `This token is only for ${state.pass.scope.join(" ")}. One with no scope reaches all that she has granted.`;
    return new Refusal(code, { detail });
  }
  if (code !== "dependency_unavailable" || !broken) return new Refusal(code);
  const { item, right, open } = target.place;
  const return_to = isNavigation(request) ? target.url : undefined;
  const link =
    caller.kind === "owner" && !open ? connectLink(services, { item, right, return_to }) : undefined;
  return new Refusal(code, { ...describeBreak(broken), link });
}
