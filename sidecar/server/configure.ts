import { SingleFlight } from "../base/single-flight.js";
import type { Config } from "../config/config.js";
import { noticeOfAccount } from "../delegation/account-required.js";
import { Leases } from "../delegation/leases.js";
import { endLogin } from "../delegation/logout.js";
import { VerifiedTokens } from "../delegation/verified-tokens.js";
import { Catalogue } from "../peers/catalogue.js";
import { PeerClient } from "../peers/client.js";
import { foldersOf, followPolicies } from "../policy/follow.js";
import { Upstream } from "../proxy/upstream.js";
import { Prober } from "../sessions/probe.js";
import { Provider } from "../sessions/provider.js";
import type { Services } from "./services.js";

/** The parts that outlive a reload. None may read a key that reloadable.ts lists. */
export type Lasting = Pick<
  Services,
  | "clock"
  | "log"
  | "logStream"
  | "metrics"
  | "records"
  | "keys"
  | "modules"
  | "history"
  | "narrower"
  | "contexts"
  | "proxies"
  | "rateLimiter"
  | "latest"
>;

export type Configured = Services & { readonly prober: Prober };

/** Builds all other parts anew for one config, so that none holds anything that it derived from the `previous` one. */
export async function configure(lasting: Lasting, config: Config, previous?: Services): Promise<Configured> {
  const { clock, log, metrics, records, keys } = lasting;
  const peers = new PeerClient(config.peers, config.upstream.timeout);
  const provider = new Provider(config, log);
  const upstream = new Upstream(config);
  const catalogue = new Catalogue(config, peers, clock, log);
  if (previous) catalogue.inherit(previous.catalogue);
  const prober = new Prober({ clock, log, records, keys, provider }, ({ partition, id }) =>
    endLogin({ config, log, records, keys, peers, metrics }, partition, id),
  );
  const { site, shadow } = await policiesOf(lasting, config, previous);
  const settings = config.upstream.account;
  const accounts: Services["accounts"] = settings && {
    ...{ settings, config, clock, log, records, keys, upstream, narrower: lasting.narrower },
    verifications: new SingleFlight(),
    notify: (partition, login) =>
      noticeOfAccount({ config, log, records, keys, peers, metrics }, partition, login),
  };
  return {
    ...lasting,
    accounts,
    config,
    site,
    shadow,
    peers,
    provider,
    upstream,
    catalogue,
    prober,
    leases: new Leases(),
    verifiedTokens: new VerifiedTokens(keys),
  };
}

/** A policy whose folder is the same stays: it follows that folder, and is not fooled by half a save. */
async function policiesOf(
  { log, metrics }: Pick<Services, "log" | "metrics">,
  config: Config,
  previous: Services | undefined,
): Promise<Pick<Services, "site" | "shadow">> {
  const [now, before] = [foldersOf(config), previous && foldersOf(previous.config)];
  const site = now.site === before?.site ? previous?.site : undefined;
  const shadow = now.shadow === before?.shadow ? previous?.shadow : undefined;
  const missing = { policies: site ? undefined : now.site, shadow: !shadow && (now.shadow ?? false) };
  const loaded = await followPolicies({ ...config, ...missing }, log, metrics);
  return { site: site ?? loaded.site, shadow: shadow ?? loaded.shadow };
}

/** Stops following the policies that `kept` does not use. Requests in flight can still evaluate them. */
export function dropPolicies(dropped: Services, kept?: Services): void {
  for (const policy of ["site", "shadow"] as const) {
    if (dropped[policy] !== kept?.[policy]) dropped[policy]?.close();
    if (!kept?.[policy]) dropped.metrics.policyBroken.remove({ policy });
  }
}
