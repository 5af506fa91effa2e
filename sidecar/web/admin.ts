import type { FastifyInstance } from "fastify";
import { collectDefaultMetrics } from "prom-client";
import type { Services } from "../services.js";
import { fastify } from "./fastify.js";

/** Where a sidecar is in its life. */
export type Phase = "starting" | "serving" | "draining";

/** The operator's listener. Readiness rests on the store alone: the provider and peers being down is survivable. */
export function adminServer(
  { records, metrics: { registry } }: Services,
  phase: () => Phase,
): FastifyInstance {
  collectDefaultMetrics({ register: registry });
  const obstacle = async (): Promise<string | undefined> => {
    if (phase() !== "serving") return phase();
    try {
      await records.store.read("app", ["keyring:"]);
    } catch {
      return "the store is unavailable";
    }
    // A drain may have begun during the read.
    return phase() === "serving" ? undefined : phase();
  };
  return fastify()
    .addHook("onRequest", async (_, reply) => void reply.header("cache-control", "no-store"))
    .get("/healthz", async () => "ok\n")
    .get("/readyz", async (_, reply) => {
      const reason = await obstacle();
      return reply.code(reason ? 503 : 200).send(`${reason ?? "ok"}\n`);
    })
    .get("/metrics", async (_, reply) => reply.type(registry.contentType).send(await registry.metrics()));
}
