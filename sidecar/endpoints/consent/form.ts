import type { FastifyReply } from "fastify";
import { toConsent } from "../../../compiler/documents/consent.js";
import { DocumentError } from "../../../compiler/documents/error.js";
import { type ConsentDocument, scopeOf } from "../../../compiler/model.js";
import { wantsPage } from "../../base/accept.js";
import type { MessageKey } from "../../base/message-key.js";
import { Refusal } from "../../base/refusal.js";
import { withQuery } from "../../base/url.js";
import { checkNeeds, type NeedView } from "../../delegation/needs.js";
import { ENGLISH } from "../../i18n/locale.js";
import { startWalk } from "../connect/walk.js";
import { queryOf } from "../http/request.js";
import { sendPage } from "../http/respond.js";
import type { OwnerVisit } from "../http/visit.js";
import type { Content } from "../pages/html.js";
import type { Page } from "../pages/layout.js";
import { technicalDetail } from "../pages/refusal-page.js";
import { sentences, t } from "../pages/text.js";
import {
  type Choice,
  type FieldError,
  grantOf,
  initialChoice,
  type Offer,
  withinPresentGrant,
} from "./choices.js";
import { type Draft, FORM_VERSION, loadDraft, saveDraft } from "./drafts.js";
import { facetControl } from "./facet-choice.js";
import { listAddresses, type Preview, type RecordLister, recordsAddresses } from "./list-records.js";
import type { ConsentParts } from "./parts.js";
import { controlOf, withPostedForm } from "./record-choice.js";
import { listIn, type RecordList } from "./record-list.js";
import { type SearchResult, searchRecords } from "./record-search.js";
import { configuredChoices, type UsableChoices, usableChoices } from "./usable-choices.js";

type Parts = Pick<
  ConsentParts,
  | "config"
  | "clock"
  | "log"
  | "metrics"
  | "records"
  | "keys"
  | "peers"
  | "catalogue"
  | "leases"
  | "rateLimiter"
>;

/** A form on which the user chooses what to share: to answer a consent request, or to narrow a consent. */
export interface ConsentForm {
  /** The consent request's or the consent's id. */
  readonly id: string;
  readonly path: string;
  readonly requester: string;
  readonly offers: readonly Offer[];
  readonly lister: RecordLister;
  render(formState: FormState): Page;
  /** Saves the user's answer. A `DocumentError` shows the form again. */
  save(answer: ConsentDocument): Promise<FastifyReply>;
}

/** One offer, with all that its part of the page shows. */
export interface FormEntry {
  readonly offer: Offer;
  readonly choice: Choice;
  readonly errors: readonly FieldError[];
  /** What the item needs from other apps and does not have. */
  readonly closed: readonly NeedView[];
  /** `later`: not until the user asks. Undefined: there is no list to ask for. */
  readonly records: RecordList | Refusal | "later" | undefined;
  readonly searched: SearchResult;
  readonly usable: UsableChoices;
  readonly preview: Preview | Refusal | undefined;
}

/** The state from which a form is rendered. */
export interface FormState {
  readonly entries: readonly FormEntry[];
  readonly draft: string | undefined;
  readonly relink: boolean;
  readonly now: number;
  /** What is wrong with the answer as a whole. */
  readonly formError: Content;
}

type DraftState = Partial<Pick<Draft, "token" | "choices" | "relink">>;

/** Why a form comes back: in the page's words, and in English for a script. */
interface Fault {
  readonly formError: Content;
  readonly detail: string;
}

const fault = (key: MessageKey): Fault => ({ formError: t(key), detail: ENGLISH.text(key) });

const choiceIn = ({ choices }: DraftState, offer: Offer): Choice =>
  choices?.[scopeOf(offer)] ?? initialChoice(offer);

/** Renders the form, at the draft that the URL names. */
export async function showForm(visit: OwnerVisit<Parts>, consentForm: ConsentForm): Promise<Page> {
  const query = queryOf(visit.reply.request);
  const token = query.get("draft")?.replace(FORM_VERSION, "");
  const draft = token ? await loadDraft(visit, consentForm.id, token) : undefined;
  const formError = token && !draft ? t("form.error.draft_lost") : undefined;
  const asked = draft && { previewed: query.get("preview"), relisted: query.get("list") };
  return renderForm(visit, consentForm, draft ?? {}, { formError, ...asked });
}

async function renderForm(
  visit: OwnerVisit<Parts>,
  consentForm: ConsentForm,
  step: DraftState,
  shown: {
    formError?: Content;
    previewed?: string | null;
    relisted?: string | null;
    checked?: boolean;
  },
): Promise<Page> {
  const { parts, login } = visit;
  const entryOf = async (offer: Offer): Promise<Omit<FormEntry, "usable">> => {
    const choice = choiceIn(step, offer);
    const previewed =
      shown.previewed === scopeOf(offer) && listAddresses(offer.settings, offer.right).length > 0;
    const grant = previewed || (shown.checked && choice.on) ? grantOf(offer, choice, parts.clock()) : [];
    const needs = await checkNeeds(parts, login, offer);
    const closed = needs.filter(({ open }) => !open);
    const fresh = !step.token || shown.relisted === scopeOf(offer);
    const waits = closed.length > 0 || (!choice.listed && needs.some((need) => !need.public));
    const [records, preview] = await Promise.all([
      needsList(offer)
        ? waits
          ? ("later" as const)
          : consentForm.lister.records(visit, offer, { fresh, patient: choice.listed })
        : undefined,
      previewed && !Array.isArray(grant)
        ? consentForm.lister.preview(visit, consentForm.requester, grant, offer)
        : undefined,
    ]);
    const searched = await searchRecords(offer, choice, listIn(records)?.records);
    return { offer, choice, errors: Array.isArray(grant) ? grant : [], closed, records, searched, preview };
  };
  const fetched = await Promise.all(consentForm.offers.map(entryOf));
  // One item's records may have waited long for another's.
  const withdrawn = await consentForm.lister.withdrawn(visit);
  const entries = fetched.map(async (entry): Promise<FormEntry> => {
    const records = entry.records === "later" ? entry.records : entry.records && (withdrawn ?? entry.records);
    const usable = usableChoices(entry.offer, records === "later" ? undefined : records);
    const searched = withdrawn ? await searchRecords(entry.offer, entry.choice) : entry.searched;
    return { ...entry, records, searched, usable, preview: entry.preview && (withdrawn ?? entry.preview) };
  });
  return consentForm.render({
    entries: await Promise.all(entries),
    draft: step.token,
    relink: step.relink ?? false,
    now: parts.clock(),
    formError: shown.formError,
  });
}

/** Whether the app is asked: for records or values to tick, or to see that the right's own answer can be narrowed. */
function needsList(offer: Offer): boolean {
  const { ids, facets, dates, fields } = configuredChoices(offer);
  const addresses = ids || facets ? recordsAddresses : listAddresses;
  return (ids || facets || dates || fields) && addresses(offer.settings, offer.right).length > 0;
}

/** Takes a posted form one step on. Only `allow`, `keep` and `decline` change a consent: every other step keeps a draft. */
export async function submitForm(
  visit: OwnerVisit<Parts>,
  consentForm: ConsentForm,
  form: URLSearchParams,
): Promise<FastifyReply> {
  const { parts, reply } = visit;
  const [action, scope, argument] = (form.get("action") ?? "").split(" ");
  if (!action) throw new DocumentError("Send the consent as application/json or application/xml");
  if (action === "decline") return consentForm.save({ grants: [] });

  const token = form.get("draft")?.replace(FORM_VERSION, "");
  const previous = token ? await loadDraft(visit, consentForm.id, token) : undefined;
  const before = (offer: Offer): Choice => choiceIn(previous ?? {}, offer);
  const choices = Object.fromEntries(
    consentForm.offers.map((it) => {
      const posted = withPostedForm(it, before(it), form);
      return [scopeOf(it), action === "keep" ? withinPresentGrant(it, posted) : posted];
    }),
  );
  const step = { choices, relink: form.has("relink") };
  const showAgain = async ({ formError, detail }: Fault): Promise<FastifyReply> => {
    if (!wantsPage(reply.request)) throw new Refusal("invalid_consent", { detail });
    const kept = { ...step, token: await saveDraft(visit, consentForm.id, previous, step) };
    reply.code(400).header("x-mauth-refusal", "invalid_consent");
    return sendPage(reply, await renderForm(visit, consentForm, kept, { formError, checked: true }));
  };
  // The ticks on the other pages are gone, and nothing may be saved that the user has not seen.
  if (token && !previous) return showAgain(fault("form.error.draft_lost"));
  if (action === "allow" || action === "keep") return saveChoices(visit, consentForm, step, showAgain);

  // Enter in a box presses the form's first button, which names no offer.
  const offer =
    consentForm.offers.find((it) => scopeOf(it) === scope) ??
    consentForm.offers.find((it) => before(it).search !== choiceIn(step, it).search);
  if (offer)
    choices[scopeOf(offer)] = await applyAction(
      visit,
      consentForm,
      offer,
      choiceIn(step, offer),
      action,
      argument,
    );
  const draft = FORM_VERSION + (await saveDraft(visit, consentForm.id, previous, step));
  const previewing = action === "preview";
  const facet = offer?.settings?.records?.facets?.map(facetControl).find((control) => control === argument);
  const place = offer ? `#${controlOf(offer, previewing ? "preview" : (facet ?? "ids"))}` : "";
  const asked = { preview: previewing ? scope : undefined, list: action === "list" ? scope : undefined };
  const back = withQuery(consentForm.path, { draft, ...asked }) + place;
  if (action !== "connect" || !offer) return reply.redirect(parts.config.app.url + back, 303);
  const { item, right } = offer;
  const needs = parts.catalogue.needsOf(item, right);
  return startWalk(visit, { needs, mode: "ask", ending: { item, right, return_to: back } });
}

async function applyAction(
  visit: OwnerVisit,
  { lister }: ConsentForm,
  offer: Offer,
  choice: Choice,
  action: string,
  argument: string | undefined,
): Promise<Choice> {
  if (action === "page") return { ...choice, page: Number.parseInt(argument ?? "", 10) || 1 };
  if (action === "list") return { ...choice, listed: true };
  if (action === "clear") return { ...choice, search: "", page: 1 };
  if (action !== "tick" && action !== "untick") return choice;
  const listed = await lister.records(visit, offer, { fresh: false, patient: true });
  const searched = await searchRecords(offer, choice, listIn(listed)?.records);
  const found = new Set(Array.from(searched.found, ({ id }) => id));
  const others = choice.ids.filter((id) => !found.has(id));
  return { ...choice, all_records: false, ids: action === "tick" ? [...others, ...found] : others };
}

async function saveChoices(
  { parts, reply }: OwnerVisit<Pick<ConsentParts, "clock">>,
  consentForm: ConsentForm,
  step: DraftState,
  showAgain: (fault: Fault) => Promise<FastifyReply>,
): Promise<FastifyReply> {
  const chosen = consentForm.offers.filter((offer) => choiceIn(step, offer).on);
  if (chosen.length === 0) return showAgain(fault("form.error.nothing_ticked"));
  const outcomes = chosen.map((offer) => grantOf(offer, choiceIn(step, offer), parts.clock()));
  const errors = outcomes.filter((outcome) => Array.isArray(outcome)).flat();
  if (errors.length > 0) {
    const detail = errors.map(({ message, max }) => ENGLISH.text(message, { max })).join(" ");
    return showAgain({ formError: undefined, detail });
  }
  const grants = outcomes.flatMap((outcome) => {
    if (Array.isArray(outcome)) return [];
    const { right, ...rest } = outcome;
    return [{ ...rest, rights: [right] }];
  });
  try {
    return await consentForm.save(toConsent({ grants, relink: step.relink }));
  } catch (error) {
    if (error instanceof DocumentError) {
      const detail = `${error.message}.`;
      return showAgain({
        formError: sentences(t("refusal.invalid_consent.cause"), technicalDetail(detail)),
        detail,
      });
    }
    if (error instanceof Refusal && error.code === "account_mismatch" && wantsPage(reply.request))
      return showAgain(fault("form.error.confirm_account"));
    throw error;
  }
}
