import type { Problem } from "../gate/refusal.js";
import type { Services } from "../services.js";
import { type Html, html } from "./html.js";
import { page } from "./layout.js";

export function refusalPage(services: Services, { title, detail, link, code }: Problem): Html {
  return page(
    services,
    title,
    html`<p>${detail}</p>${link && html`<p><a href="${link}">Continue</a></p>`}<p><code>${code}</code></p>`,
  );
}
