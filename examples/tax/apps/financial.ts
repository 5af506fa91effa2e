import type { Server } from "node:http";
import { html } from "../page.js";
import { type AppOptions, serve } from "./app.js";
import { ask } from "./egress.js";
import type { TaxRules } from "./gov.js";
import { fromCents, money, toCents } from "./money.js";
import { table } from "./table.js";

/** Mintoo's answer, of which its owner may have withheld any part. */
interface TaxReturn {
  readonly totals?: readonly { readonly category?: string; readonly amount?: number }[];
}

/** The tax adviser, which works out a rebate from the tax office's rules and Mintoo's tax return. */
export function financial({ egress }: AppOptions = {}): Server {
  return serve({
    name: "Financial",
    hue: 142,
    about:
      "Find out how much tax you get back. We work it out from your tax return at Mintoo, if you let us.",
    links: { "/users/me/rebate": "Work out your rebate" },
    routes: {
      "GET /users/:user/rebate": async (request) => {
        const rules = JSON.parse(await ask(egress, request, "/gov/tax-rules"));
        const taxReturn = JSON.parse(await ask(egress, request, "/mintoo/users/me/tax-returns"));
        const data = rebateFor(taxReturn, rules);
        const rows = data.lines.map((line) => [
          line.category,
          money(line.spent),
          `${line.percent}%`,
          money(line.rebate),
        ]);
        return {
          title: `Your tax rebate for ${data.year}`,
          data,
          view: html`<p class="figure">${money(data.rebate)}</p>
${table(["Category", "Spent", "Rate", "Rebate"], rows)}
<p class="quiet">Only what you chose to share is counted.</p>`,
        };
      },
    },
  });
}

function rebateFor({ totals = [] }: TaxReturn, { year, currency, rules }: TaxRules) {
  const lines = rules.flatMap(({ category, percent }) => {
    const spent = toCents(totals.find((total) => total.category === category)?.amount);
    const rebate = Math.round((spent * percent) / 100);
    return spent ? [{ category, spent: fromCents(spent), percent, rebate: fromCents(rebate) }] : [];
  });
  const rebate = fromCents(lines.reduce((sum, line) => sum + toCents(line.rebate), 0));
  return { year, currency, rebate, lines };
}
