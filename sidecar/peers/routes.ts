import type { FastifyInstance } from "fastify";
import type { Services } from "../services.js";
import { queryOf } from "../web/request.js";
import { MAX_DEPTH } from "./client.js";
import { MANIFEST_PATH, type Manifest } from "./manifest.js";

/** How far down a chain another sidecar says its call is. */
export const depthOf = (text: string | null | undefined): number =>
  /^\d{1,2}$/.test(text ?? "") ? Math.min(Math.max(Number(text), 1), MAX_DEPTH) : 1;

/** Serves the manifest at once from what is known; with `resolve`, once those items' dependencies are looked up. */
export function manifestRoute(app: FastifyInstance, { config, catalogue, keys, throttle }: Services): void {
  app.get(MANIFEST_PATH, async (request): Promise<Manifest> => {
    const query = queryOf(request);
    const items = query
      .get("resolve")
      ?.split(",")
      .filter((item) => config.items.has(item));
    const needs = items && [...new Set(items)].flatMap((item) => catalogue.needsOf(item));
    // Only a lookup that has to ask a peer counts, so a busy peer's usual ones are never refused.
    if (needs?.some((need) => catalogue.atlas.standingOf(need).kind === "unknown")) throttle.lookup(request);
    if (needs) await catalogue.resolve(needs, depthOf(query.get("depth")));
    else void catalogue.resolve(catalogue.needsOf(), MAX_DEPTH);
    return {
      version: 1,
      app: config.app,
      ...catalogue.atlas.published(),
      keys: (await keys.jwks()).keys as Manifest["keys"],
    };
  });
}
