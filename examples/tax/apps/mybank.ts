import type { Server } from "node:http";
import { readFields } from "../form.js";
import { type Answer, type AppOptions, serve } from "./app.js";
import { currency, money } from "./money.js";
import { Problem } from "./problem.js";
import { openStatements, type Transaction } from "./statements.js";
import { table } from "./table.js";

const maxNote = 200;

/** The bank, which holds statements and lets a transaction be given a note. */
export function mybank(_options: AppOptions = {}): Server {
  const statements = openStatements();
  const statementOf = (user: string) => statements.get(user) ?? { holder: user, transactions: [] };

  function find(user: string, id: string): Transaction {
    const transaction = statementOf(user).transactions.find((candidate) => candidate.id === id);
    if (!transaction) throw Problem.of(404, "This statement has no such transaction.");
    return transaction;
  }

  return serve({
    name: "MyBank",
    hue: 26,
    about: "Your accounts, and every payment that you made from them.",
    links: { "/users/me/statement": "See your statement" },
    routes: {
      "GET /users/:user/statement": (_, user) => {
        const statement = statementOf(user);
        return {
          title: `Statement for ${statement.holder}`,
          data: { currency, ...statement },
          view: list(statement.transactions),
        };
      },
      "GET /users/:user/statement/:transaction": (_, user, id) => single(find(user, id)),
      "PATCH /users/:user/statement/:transaction": async (request, user, id) => {
        const transaction = find(user, id);
        const { note, ...others } = (await readFields(request)) ?? {};
        if (typeof note !== "string" || note.length > maxNote || Object.keys(others).length > 0) {
          throw Problem.of(400, `Send only "note", as text of up to ${maxNote} characters.`);
        }
        transaction.note = note;
        return single(transaction);
      },
    },
  });
}

function single(transaction: Transaction): Answer {
  return { title: `Transaction ${transaction.id}`, data: transaction, view: list([transaction]) };
}

function list(transactions: readonly Transaction[]) {
  return table(
    ["Date", "Payee", "Category", "Account", "Note", "Amount"],
    transactions.map((row) => [
      row.booked_on,
      row.payee,
      row.category,
      row.account.name,
      row.note,
      money(row.amount),
    ]),
  );
}
