import type { IncomingMessage } from "node:http";
import { Pool } from "undici";
import type { UpstreamConfig } from "../config/config.js";
import { Exchange, type Outgoing } from "./exchange.js";

/** The app behind this sidecar. Nothing is ever sent to it twice. */
export class Upstream {
  readonly #pool: Pool;

  constructor({ url, timeout, ca }: UpstreamConfig) {
    this.#pool = new Pool(url, { connect: { ca, timeout }, headersTimeout: timeout, bodyTimeout: timeout });
  }

  send(outgoing: Outgoing): Exchange {
    return new Exchange(this.#pool, outgoing);
  }

  close(): Promise<void> {
    return this.#pool.destroy();
  }
}

/** An event stream may be silent for as long as it likes. */
export const bodyTimeoutFor = ({ headers }: IncomingMessage): number | undefined =>
  headers.accept?.includes("text/event-stream") ? 0 : undefined;
