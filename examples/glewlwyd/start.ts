import { createServer } from "node:http";
import { startJsonServer } from "../json-server/start.js";
import type { Stage } from "../stage/stage.js";
import { ask } from "../tax/apps/egress.js";
import { close, listen } from "../tax/listen.js";
import { startGlewlwyd } from "./glewlwyd.js";

/** An app that greets each of her contacts, which it reads through its sidecar's egress. */
async function startCards(stage: Stage): Promise<void> {
  const [{ port }, egress] = [await stage.address("CARDS"), await stage.address("EGRESS")];
  const server = createServer(async (request, response) => {
    response.setHeader("content-type", "text/plain; charset=utf-8");
    try {
      const contacts: { name?: string }[] = JSON.parse(
        await ask(egress.url, request, "/contacts/users/me/contacts"),
      );
      const from = request.headers["x-forwarded-user"];
      response.end(contacts.map(({ name = "friend" }) => `Dear ${name}, from ${from}\n`).join(""));
    } catch {
      response.writeHead(502).end("Your contacts could not be read.\n");
    }
  });
  await listen(server, port);
  stage.onStop(() => close(server));
}

/** Two linked apps: the cards log in at the demo's provider, and the contacts at glewlwyd. */
export async function start(stage: Stage): Promise<void> {
  const [cards, contacts] = [await stage.address("APP"), await stage.address("CONTACTS")];
  await startCards(stage);
  await startJsonServer(stage);
  await stage.provider({ id: "cards", url: cards.url });
  await startGlewlwyd(stage, { id: "contacts", url: contacts.url });
  await Promise.all([
    stage.sidecar("cards", cards.url, "glewlwyd/cards.yaml"),
    stage.sidecar("contacts", contacts.url, "glewlwyd/contacts.yaml"),
  ]);
}
