import { createServer, type IncomingMessage, type Server } from "node:http";
import { type Brand, type Html, html, page, pageHeaders } from "../page.js";
import { Problem } from "./problem.js";

export interface AppOptions {
  /** The origin of the sidecar's egress listener, for an app that calls others. */
  readonly egress?: string | undefined;
}

/** One answer in two forms: `view` for a navigation, `data` for all else. */
export interface Answer {
  readonly title: string;
  readonly view: Html;
  /** Sent as JSON, unless `type` is given. */
  readonly data: unknown;
  readonly type?: string;
}

/** Takes the request and the values of the route's `:parameters`, in order. */
type Handler = (request: IncomingMessage, ...parameters: string[]) => Answer | Promise<Answer>;

interface App extends Brand {
  readonly about: string;
  /** The home page's links: labels by path. */
  readonly links: Readonly<Record<string, string>>;
  readonly routes: Readonly<Record<string, Handler>>;
}

const nav = html`<nav><a href="/">Home</a><a href="/.mauth/">Sharing and logins</a></nav>`;

/** A server for the app's routes and a home page. It checks nobody's rights: its sidecar does. */
export function serve(app: App): Server {
  const routes = Object.entries({
    "GET /": (request: IncomingMessage) => home(app, request),
    ...app.routes,
  }).map(([route, handler]) => ({ pattern: new RegExp(`^${route.replace(/:\w+/g, "([^/]+)")}$`), handler }));

  function answer(request: IncomingMessage) {
    const line = `${request.method === "HEAD" ? "GET" : request.method} ${request.url?.split("?")[0]}`;
    for (const { pattern, handler } of routes) {
      const match = pattern.exec(line);
      if (match) return (handler as Handler)(request, ...match.slice(1).map(decode));
    }
    throw Problem.of(404, `${app.name} has nothing at this address.`);
  }

  return createServer(async (request, response) => {
    let result: Answer;
    try {
      result = await answer(request);
    } catch (error) {
      if (!(error instanceof Problem)) console.error(error);
      const problem = error instanceof Problem ? error : Problem.of(500, `${app.name} failed.`);
      response.statusCode = problem.status;
      result = explain(problem);
    }
    const { title, view, data, type } = result;
    const navigation = request.method === "GET" && request.headers.accept?.includes("text/html");
    response.setHeader("vary", "Accept");
    if (navigation || request.url === "/") {
      response.writeHead(response.statusCode, pageHeaders).end(page(app, title, view, nav));
    } else {
      response.setHeader("content-type", type ?? "application/json");
      response.end(type ? data : `${JSON.stringify(data, null, 2)}\n`);
    }
  });
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw Problem.of(400, "The request holds a broken percent-encoding.");
  }
}

function home({ about, links }: App, request: IncomingMessage): Answer {
  const user = decode(String(request.headers["x-forwarded-user"] ?? ""));
  return {
    title: user ? `Welcome, ${user}` : "Welcome",
    data: { links },
    view: html`<p>${about}</p>
<p class="actions">${Object.entries(links).map(([path, label]) => html`<a href="${path}">${label}</a>`)}</p>`,
  };
}

function explain({ document, message }: Problem): Answer {
  return {
    title: String(document.title ?? message),
    type: "application/problem+json",
    data: JSON.stringify(document),
    view: html`<p>${String(document.detail ?? "")}</p>
<p class="actions"><a href="/.mauth/">Review what you share</a></p>`,
  };
}
