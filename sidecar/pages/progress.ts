import type { Services } from "../services.js";
import { type Html, html } from "./html.js";
import { page } from "./layout.js";

/** A pause in a long walk, which goes on by itself. */
export function progressPage(services: Services, next: string): Html {
  return page(
    services,
    "Connecting your apps",
    html`<p><a href="${next}">Continue</a></p>`,
    html`<meta http-equiv="refresh" content="0; url=${next}">`,
  );
}
