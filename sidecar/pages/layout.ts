import type { Services } from "../services.js";
import { type Content, type Html, html } from "./html.js";

/** A whole page. */
export function page({ config }: Services, title: string, body: Content, head?: Content): Html {
  return html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title} - ${config.app.name}</title>${head}</head>
<body><main><h1>${title}</h1>${body}</main></body></html>`;
}

export const hidden = (name: string, value: string | undefined): Content =>
  value !== undefined && html`<input type="hidden" name="${name}" value="${value}">`;
