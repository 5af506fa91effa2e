import type { DestinationStream } from "pino";
import type { AccountParts } from "../accounts/parts.js";
import type { Clock } from "../base/clock.js";
import type { Log } from "../base/log.js";
import type { Metrics } from "../base/metrics.js";
import type { Config } from "../config/config.js";
import type { History } from "../delegation/history.js";
import type { Leases } from "../delegation/leases.js";
import type { VerifiedTokens } from "../delegation/verified-tokens.js";
import type { RateLimiter } from "../endpoints/http/rate-limit.js";
import type { Contexts } from "../gate/contexts.js";
import type { Keys } from "../keys/keys.js";
import type { Narrower } from "../narrowing/narrower.js";
import type { Catalogue } from "../peers/catalogue.js";
import type { PeerClient } from "../peers/client.js";
import type { Modules } from "../policy/grant-modules.js";
import type { SitePolicy } from "../policy/site.js";
import type { TrustedProxies } from "../proxy/trusted-proxies.js";
import type { Upstream } from "../proxy/upstream.js";
import type { Prober } from "../sessions/probe.js";
import type { Provider } from "../sessions/provider.js";
import type { Records } from "../store/records.js";

/** The parts of one sidecar under one config. */
export interface Services {
  readonly config: Config;
  readonly clock: Clock;
  readonly log: Log;
  /** Where the log goes, for lines that are already JSON. */
  readonly logStream: DestinationStream;
  readonly metrics: Metrics;
  readonly records: Records;
  readonly keys: Keys;
  readonly verifiedTokens: VerifiedTokens;
  readonly provider: Provider;
  readonly prober: Pick<Prober, "probe">;
  readonly peers: PeerClient;
  readonly catalogue: Catalogue;
  readonly leases: Leases;
  /** Absent without `upstream.account`. */
  readonly accounts: AccountParts | undefined;
  readonly contexts: Contexts;
  readonly modules: Modules;
  readonly site: SitePolicy | undefined;
  /** Tried and logged, never enforced. */
  readonly shadow: SitePolicy | undefined;
  readonly proxies: TrustedProxies;
  readonly rateLimiter: RateLimiter;
  readonly upstream: Upstream;
  readonly narrower: Narrower;
  readonly history: History;
  /** The parts of the config in force: these, until a reload. */
  readonly latest: () => Services;
}
