import type { Clock } from "../base/clock.js";
import type { Log } from "../base/log.js";
import type { Metrics } from "../base/metrics.js";
import type { Config } from "../config/config.js";
import type { Keys } from "../keys/keys.js";
import type { Catalogue } from "../peers/catalogue.js";
import type { PeerClient } from "../peers/client.js";
import type { Modules } from "../policy/grant-modules.js";
import type { Provider } from "../sessions/provider.js";
import type { Records } from "../store/records.js";
import type { History } from "./history.js";
import type { Leases } from "./leases.js";
import type { VerifiedTokens } from "./verified-tokens.js";

/** The parts of a sidecar that this folder uses. Each function picks its own. */
export interface DelegationParts {
  readonly config: Config;
  readonly clock: Clock;
  readonly log: Log;
  readonly metrics: Metrics;
  readonly records: Records;
  readonly keys: Keys;
  readonly verifiedTokens: VerifiedTokens;
  readonly provider: Provider;
  readonly peers: PeerClient;
  readonly catalogue: Catalogue;
  readonly leases: Leases;
  readonly modules: Modules;
  readonly history: History;
}
