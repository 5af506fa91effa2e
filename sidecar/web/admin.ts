import Fastify, { type FastifyInstance } from "fastify";
import type { Services } from "../services.js";

/** The operator's listener. Readiness rests on the store alone: the provider and peers being down is survivable. */
export function adminServer({ records }: Services): FastifyInstance {
  return Fastify()
    .get("/healthz", async () => "ok\n")
    .get("/readyz", (_, reply) =>
      records.store.read("app", ["keyring:"]).then(
        () => "ok\n",
        () => reply.code(503).send("the store is unavailable\n"),
      ),
    );
}
