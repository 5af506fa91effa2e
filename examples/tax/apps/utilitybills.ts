import type { Server } from "node:http";
import { type AppOptions, serve } from "./app.js";
import { table } from "./table.js";

const columns = ["id", "paid_on", "supplier", "category", "address", "amount"];

const bills = new Map([
  [
    "alice",
    [
      ["b101", "2026-01-28", "Brightside Power", "energy", "12 Elm Row, Eastwick", "184.20"],
      ["b102", "2026-03-15", "Clearwater Works", "water", "12 Elm Row, Eastwick", "62.50"],
      ["b103", "2026-04-28", "Brightside Power", "energy", "12 Elm Row, Eastwick", "141.75"],
      ["b104", "2026-06-10", "Fibrelink", "internet", "12 Elm Row, Eastwick", "119.70"],
      ["b105", "2026-09-15", "Clearwater Works", "water", "12 Elm Row, Eastwick", "67.10"],
      ["b106", "2026-10-28", "Hearth Gas", "energy", "12 Elm Row, Eastwick", "210.05"],
    ],
  ],
  [
    "bob",
    [
      ["b201", "2026-02-03", "Brightside Power", "energy", "4 Mill Lane, Westby", "96.40"],
      ["b202", "2026-03-20", "Clearwater Works", "water", "4 Mill Lane, Westby", "41.00"],
      ["b203", "2026-05-03", "Brightside Power", "energy", "4 Mill Lane, Westby", "78.15"],
      ["b204", "2026-07-01", "Fibrelink", "internet", "4 Mill Lane, Westby", "89.70"],
      ["b205", "2026-09-20", "Clearwater Works", "water", "4 Mill Lane, Westby", "43.80"],
      ["b206", "2026-11-03", "Hearth Gas", "energy", "4 Mill Lane, Westby", "132.60"],
    ],
  ],
]);

/** RFC 4180, section 2. */
function csvLine(cells: readonly string[]): string {
  return `${cells.map((cell) => (/[",\r\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell)).join(",")}\r\n`;
}

/** The utilities' billing site, which speaks CSV. */
export function utilitybills(_options: AppOptions = {}): Server {
  return serve({
    name: "Utility Bills",
    hue: 224,
    about: "Power, gas, water and internet: all the bills for your home in one place.",
    links: { "/users/me/bills": "See your bills" },
    routes: {
      "GET /users/:user/bills": (_, user) => {
        const rows = bills.get(user) ?? [];
        return {
          title: "Your bills",
          type: "text/csv; charset=utf-8",
          data: [columns, ...rows].map(csvLine).join(""),
          view: table(["Bill", "Paid on", "Supplier", "Category", "Address", "Amount (€)"], rows),
        };
      },
    },
  });
}
