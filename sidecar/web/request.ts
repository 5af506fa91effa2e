import type { IncomingHttpHeaders } from "node:http";
import type { FastifyRequest } from "fastify";
import { DocumentError } from "../../compiler/documents/error.js";
import { readJson } from "../../compiler/documents/json.js";
import { readXml } from "../../compiler/documents/read-xml.js";
import { Refusal } from "../gate/refusal.js";

export interface Head {
  readonly method?: string | undefined;
  readonly headers: IncomingHttpHeaders;
}

/** The weight that `Accept` gives to the types that match, wildcards aside. */
function weightOf({ headers }: Head, types: RegExp): number {
  const weights = (headers.accept ?? "").split(",").map((range) => {
    const [type = "", ...parameters] = range
      .toLowerCase()
      .split(";")
      .map((part) => part.trim());
    return types.test(type)
      ? Number(parameters.find((part) => part.startsWith("q="))?.slice(2) ?? 1) || 0
      : 0;
  });
  return Math.max(...weights);
}

/** Whether a person's browser will show the answer as a page. A script's call in the background is not that. */
export function wantsPage(request: Head): boolean {
  const destination = request.headers["sec-fetch-dest"] ?? "document";
  return destination === "document" && weightOf(request, /^text\/html$/) > 0;
}

/** Only a navigation is sent off to log in or to consent. */
export const isNavigation = (request: Head): boolean => request.method === "GET" && wantsPage(request);

/** The form in which to answer. */
export function formatWanted(request: Head): "html" | "xml" | "json" {
  if (wantsPage(request)) return "html";
  return weightOf(request, /^(text|application)\/(problem\+)?xml$/) > weightOf(request, /json$/)
    ? "xml"
    : "json";
}

export function queryOf({ url }: FastifyRequest): URLSearchParams {
  return new URLSearchParams(url.includes("?") ? url.slice(url.indexOf("?")) : "");
}

export interface Posted {
  readonly format: "json" | "xml" | "form";
  readonly text: string;
}

/** A request's body as text: UTF-8, or UTF-16 where it starts with that mark, or the charset that it declares. */
export function postedIn({ headers, body }: FastifyRequest): Posted {
  const [type = "", ...parameters] = (headers["content-type"] ?? "").toLowerCase().split(";");
  const format = /[/+]json\s*$/.test(type) ? "json" : /[/+]xml\s*$/.test(type) ? "xml" : "form";
  const bytes = body instanceof Buffer ? body : Buffer.alloc(0);
  const mark = { fffe: "utf-16le", feff: "utf-16be" }[bytes.toString("hex", 0, 2)];
  const declared = /charset="?([\w-]+)/.exec(parameters.join())?.[1];
  const inXml = /^<\?xml[^>]*encoding=["']([\w-]+)/.exec(bytes.toString("latin1", 0, 100))?.[1];
  const charset = mark ?? declared ?? inXml ?? "utf-8";
  try {
    return { format, text: new TextDecoder(charset, { fatal: true }).decode(bytes) };
  } catch {
    throw new Refusal("bad_request", { detail: `The body is not text in ${charset}. Send UTF-8.` });
  }
}

/** A flat set of fields, posted as a form, as a JSON object, or as the attributes or children of `<root>`. */
export function fieldsOf(request: FastifyRequest, root: string): URLSearchParams {
  const { format, text } = postedIn(request);
  if (format === "form" || text.trim() === "") return new URLSearchParams(text.trim());
  try {
    if (format === "xml") {
      const { attributes, children } = readXml(text, root);
      return new URLSearchParams([...attributes, ...children.map((child) => [child.name, child.text])]);
    }
    const json = readJson(text);
    if (typeof json !== "object" || json === null || Array.isArray(json))
      throw new DocumentError("Send a JSON object");
    if (Object.values(json).some((value) => value instanceof Object))
      throw new DocumentError("Send each field as text, a number, true or false");
    return new URLSearchParams(
      Object.entries(json).flatMap(([name, value]) => (value === null ? [] : [[name, String(value)]])),
    );
  } catch (error) {
    throw error instanceof DocumentError ? new Refusal("bad_request", { detail: error.message }) : error;
  }
}

/** Whether a flag is on, as a checkbox, JSON or a person would write it. */
export const isOn = (value: string | null | undefined): boolean => /^(true|1|on|yes)$/i.test(value ?? "");

/** A place in this app to go back to. Any other place is an open redirect, and gives the fallback. */
export function localPath(origin: string, wanted: string | null | undefined, fallback = "/"): string {
  const url = wanted && wanted.length <= 4096 ? URL.parse(wanted, origin) : null;
  // A `blob:` URL has our origin too, and a path that is no path.
  return url?.origin === origin && /^\/(?!\/)/.test(url.pathname)
    ? url.pathname + url.search + url.hash
    : fallback;
}

/** A path with a query of the values that are given. */
export function withQuery(path: string, values: Readonly<Record<string, string | undefined>>): string {
  const given = Object.entries(values).filter((entry): entry is [string, string] => entry[1] !== undefined);
  return given.length === 0 ? path : `${path}${path.includes("?") ? "&" : "?"}${new URLSearchParams(given)}`;
}
