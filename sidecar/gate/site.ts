import type { IncomingMessage } from "node:http";
import type { SiteInput } from "../policy/input.js";
import { fold, queryOf } from "../routes/address.js";
import type { Services } from "../services.js";
import { isReserved } from "./outgoing.js";
import type { State } from "./state.js";
import type { Target } from "./target.js";

const CREDENTIAL = /cookie|authorization|token|secret|api[-_]?key|csrf|xsrf|password|jwt|^dpop$/;
// By whole names only: a rule on `page_token` must not be left with nothing to see.
const CREDENTIAL_PARAMETER = /^((access|id|refresh)_token|client_secret|api[-_]?key|password)$/i;

/** A path as a forgiving app reads it, so that `/%61dmin` and `//admin;x` do not slip past a rule on `/admin`. */
function asRead(path: string): string {
  if (!/[%;]|\/\//.test(path)) return path;
  const segments = fold(path);
  return `/${segments.join("/")}${segments.length > 0 && /(\/|%2f)(;[^/]*)?$/i.test(path) ? "/" : ""}`;
}

/** The `input` of the site policy for one request, which has the target `url` once `me` is filled in. */
export function siteInput(
  services: Services,
  request: IncomingMessage,
  { place, method }: Target,
  { login, pass, grant }: State,
  url: string,
  now = services.clock(),
): SiteInput {
  const [path = "", search] = url.split(/\?(.*)/s);
  const { item, right, fields, records, not_before, expires_at, max_uses } = grant?.stored ?? {};
  const chosen = records && { count: records.count, from: records.from, to: records.to };
  return {
    user: login ? { id: login.user, claims: login.claims } : null,
    requester: pass?.requester ?? null,
    item: place.item ?? null,
    right: place.right ?? null,
    grant: item && right ? { item, right, fields, records: chosen, not_before, expires_at, max_uses } : null,
    graph: (place.item && services.catalogue.atlas.sessionGraphOf(place.item)) || null,
    now: BigInt(Math.floor(now)) * 1_000_000n,
    // The getters run only for a policy that reads them.
    request: {
      method,
      get path() {
        return asRead(path);
      },
      raw_path: path,
      get query() {
        const query: Record<string, string[]> = Object.create(null);
        for (const [name, value] of queryOf({ search })) {
          if (CREDENTIAL_PARAMETER.test(name)) continue;
          query[name] ??= [];
          query[name].push(value);
        }
        return query;
      },
      get headers() {
        const shown = Object.entries(request.headers).filter(
          ([name]) => !CREDENTIAL.test(name) && !isReserved(services.config, name),
        );
        return Object.fromEntries(shown.map(([name, value]) => [name, String(value)]));
      },
      get ip() {
        return services.proxies.clientOf(request);
      },
    },
  };
}
