import type { Server } from "node:http";
import { type AppOptions, serve } from "./app.js";
import { currency } from "./money.js";
import { table } from "./table.js";

const taxRules = {
  year: 2026,
  currency,
  rules: [
    { category: "charity", percent: 30 },
    { category: "education", percent: 25 },
    { category: "energy", percent: 10 },
    { category: "health", percent: 20 },
    { category: "transport", percent: 15 },
    { category: "water", percent: 5 },
  ],
};

export type TaxRules = typeof taxRules;

/** The tax office, which publishes how much of each kind of spending comes back. */
export function gov(_options: AppOptions = {}): Server {
  return serve({
    name: "Tax Office",
    hue: 335,
    about:
      "Part of what you spend on health, education and more comes back to you. The rules are open to all.",
    links: { "/tax-rules": "Read the tax rules" },
    routes: {
      "GET /tax-rules": () => ({
        title: `Tax rules for ${taxRules.year}`,
        data: taxRules,
        view: table(
          ["Category", "Rebate"],
          taxRules.rules.map(({ category, percent }) => [category, `${percent}%`]),
        ),
      }),
    },
  });
}
