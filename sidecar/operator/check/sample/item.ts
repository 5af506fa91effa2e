import { causeOf } from "../../../base/log.js";
import { Refusal } from "../../../base/refusal.js";
import type { ItemConfig } from "../../../config/config.js";
import { CannotNarrow } from "../../../narrowing/error.js";
import type { Listing } from "../../../narrowing/narrower.js";
import { addressOf } from "../../../routes/fill.js";
import { allowsMethod } from "../../../routes/match.js";
import { type Part, paramsOf, type Route } from "../../../routes/route.js";
import { counted } from "../../terminal.js";
import { about, type Finding } from "../finding.js";
import type { Answer } from "./answer.js";
import type { SampledApp } from "./app.js";
import { checkFacets } from "./facets.js";
import { checkPaging } from "./paging.js";
import { checkPaths, escapedSpelling, spellingRemedy } from "./paths.js";

const PARAM_REMEDY = "Set records.id to the field whose value the route's parameter takes.";
const byNumber = new Intl.Collator("en", { numeric: true }).compare;

/** Tries one item's routes for reading. */
export class ItemSample {
  readonly #findings: Finding[] = [];
  /** The answers that hold a record. */
  readonly #answers: Answer[] = [];
  /** The id of a listed record. */
  #id: string | undefined;

  constructor(
    private readonly app: SampledApp,
    private readonly name: string,
    private readonly item: ItemConfig,
  ) {}

  async check(): Promise<Finding[]> {
    const { owner, records, fields } = this.item;
    const reads = readingRoutes(this.item);
    const isSingle = (route: Route): boolean => paramsOf(route).includes(records?.param ?? "");
    if (!records && fields.length === 0)
      this.#say("note", "is not sampled: it has no records or fields to choose");
    else if (reads.length === 0)
      this.#say("note", "is not sampled: it has no GET route that is known to only read");
    else if (owner && this.app.user === undefined)
      this.#say("failure", "is not sampled: its routes name the user", "Add --user.");
    else {
      for (const route of reads.filter((each) => !isSingle(each)))
        await this.#try(route, undefined, (answer) => this.#checkWhole(route, answer));
      for (const route of reads.filter(isSingle))
        await this.#try(route, this.#id, (answer) => this.#checkSingle(route, answer));
    }
    if (this.#answers.length > 0)
      for await (const finding of checkPaths(this.name, this.item, this.#answers))
        this.#findings.push(finding);
    return this.#findings;
  }

  #say(level: Finding["level"], message: string, remedy?: string, key?: string): void {
    this.#findings.push(about(`items.${this.name}${key ? `.${key}` : ""}`)[level](message, remedy));
  }

  /** Fetches a route, and reports whatever keeps its answer from being read. */
  async #try(route: Route, id: string | undefined, check: (answer: Answer) => Promise<void>): Promise<void> {
    const { owner, records, depends_on } = this.item;
    const url = addressOf(id === undefined ? route : withValue(route, records?.param, id), owner);
    if (url === undefined)
      return this.#say("note", `${route.text} is not sampled: no value is known for a parameter`);
    try {
      const target = this.app.matchRoute("GET", url);
      if (target.route !== route)
        return this.#say("note", `${route.text} is not sampled: the request belongs to another route`);
      const answer = await this.app.get(target);
      const { status } = answer.exchange;
      if (status < 300) await check(answer);
      else if (depends_on.length > 0)
        this.#say(
          "note",
          `${route.text} answers ${status}: without a login, the app cannot fetch its depends_on`,
        );
      else this.#say("failure", `${route.text} answers ${status}`, statusRemedy(status, id !== undefined));
    } catch (error) {
      if (error instanceof CannotNarrow)
        this.#say("failure", `${route.text} cannot be narrowed: ${error.message}`, narrowingRemedy(error));
      else if (!(error instanceof Refusal)) throw error;
      else if (error.code === "bad_request")
        this.#say(
          "failure",
          `${route.text} is not sampled: the user's or the record's id cannot stand in a path`,
          "Correct --user, or records.id.",
        );
      else this.#say("failure", `${route.text} gets no answer: ${causeOf(error)}`, "See the app's own log.");
    }
  }

  async #checkWhole({ text }: Route, answer: Answer): Promise<void> {
    const { records } = this.item;
    if (!records) {
      await answer.narrow();
      this.#answers.push(answer);
      return this.#say("ok", `${text} gives one record`);
    }
    const listing = await this.#list(answer);
    const { seen, unreadable, warnings } = listing.report;
    if (seen > 0) {
      this.#say("ok", `${text} gives ${counted(seen, "record")}`);
      this.#answers.push(answer);
    } else
      this.#say("warning", `${text} gives no records`, "Correct records.at, or sample a user who has some.");
    for (const warning of warnings) this.#say("warning", `${text}: ${warning}`);
    for (const fact of ["id", "date"] as const) {
      if (!records[fact] || unreadable[fact] === 0) continue;
      const escaped = await escapedSpelling(records[fact], (path) => answer.matches("fields", path));
      const remedy =
        fact === "id" ? "Name a field that each record has once." : "Correct it, or set records.date_format.";
      this.#say(
        unreadable[fact] === seen ? "failure" : "warning",
        `is unreadable in ${unreadable[fact]} of ${counted(seen, "record")} of ${text}, which a choice by ${fact} withholds`,
        escaped ? spellingRemedy(escaped) : remedy,
        `records.${fact}`,
      );
    }
    for await (const finding of checkFacets(this.name, answer, listing)) this.#findings.push(finding);
    // In the first records a row's number often equals its id, which would hide a wrong `records.param`.
    this.#id ??= [...listing.records]
      .map(({ id }) => id)
      .sort(byNumber)
      .at(-1);
    const paging = await checkPaging(this.app, this.name, this.item, answer, listing);
    if (paging) this.#findings.push(paging);
  }

  /** Lists the records, as the consent page does. If it cannot, an escaped `records.at` may be the remedy. */
  async #list(answer: Answer): Promise<Listing> {
    const { records } = this.item;
    const finds = (at: string): Promise<boolean> =>
      answer.list({ ...records, at }).then(
        ({ report }) => report.seen > 0,
        () => false,
      );
    const escaped = records?.at && !(await finds(records.at)) && (await escapedSpelling(records.at, finds));
    if (escaped) this.#say("failure", "a dot in it is part of a name", spellingRemedy(escaped), "records.at");
    return answer.list();
  }

  async #checkSingle({ text }: Route, answer: Answer): Promise<void> {
    const { date, label } = this.item.records ?? {};
    const leavesUnder = (id: string) => answer.narrow({ ids: new Set([id]) });
    const id = answer.target.record as string;
    if (!(await leavesUnder(id)))
      return this.#say("failure", `${text} gives another record than the listed one`, PARAM_REMEDY);
    // An answer that repeats no id leaves under any.
    const repeatsId = !(await leavesUnder(`not ${id}`));
    let isRecord = repeatsId;
    for (const path of [this.item.fields, date ?? [], label ?? []].flat())
      isRecord ||= await answer.matches("fields", path);
    if (!isRecord)
      return this.#say(
        "failure",
        `${text} has neither the id nor any field`,
        "If the record is wrapped, set records.one.",
      );
    this.#answers.push(answer);
    if (repeatsId) this.#say("ok", `${text} gives the same record`);
    else this.#say("note", `${text} repeats no id, so it may give another record than the listed one`);
  }
}

/** Some apps delete by GET, so only a right that is named for reading is tried, or else the first that has a list. */
function readingRoutes({ rights, owner }: ItemConfig): Route[] {
  const gets = (routes: readonly Route[]): Route[] => routes.filter((route) => allowsMethod(route, "GET"));
  const named = [...rights].flatMap(([right, routes]) => (/^read(?:_|$)/.test(right) ? gets(routes) : []));
  if (named.length > 0) return named;
  return (
    [...rights.values()].map(gets).find((routes) => routes.some((route) => addressOf(route, owner))) ?? []
  );
}

const narrowingRemedy = ({ key }: CannotNarrow): string =>
  `Set or correct ${key ?? "the item's keys"}, or mend the app's answer.`;

function statusRemedy(status: number, isSingle: boolean): string {
  if (status === 401 || status === 403)
    return "Give --user, and with --header any credential that the app wants.";
  if (status < 400)
    return "A redirect cannot be narrowed. Correct the route or, if it leads to a login, add --header.";
  if (status >= 500) return "See the app's own log.";
  return isSingle ? PARAM_REMEDY : "Correct the route, or --user.";
}

/** The route with a value in place of one parameter. */
function withValue(route: Route, param: string | undefined, value: string): Route {
  const fill = (part: Part, literal: string): Part =>
    "param" in part && part.param === param ? { literal } : part;
  return {
    ...route,
    segments: route.segments.map((part) => fill(part, encodeURIComponent(value.toWellFormed()))),
    query: new Map([...route.query].map(([name, part]) => [name, fill(part, value)])),
  };
}
