import { randomUUID } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { BlockList, isIP } from "node:net";
import { Refusal } from "../gate/refusal.js";

const REQUEST_ID = /^[\w.:=+/@-]{1,128}$/;

/** Who is at the other end of a request, believing what headers say of that from trusted proxies only. */
export class TrustedProxies {
  readonly #ranges: BlockList | undefined;

  constructor(ranges: readonly string[]) {
    if (ranges.length === 0) return;
    this.#ranges = new BlockList();
    for (const range of ranges) {
      const [address, bits] = range.split("/") as [string, string?];
      if (bits === undefined) this.#ranges.addAddress(address, familyOf(address));
      else this.#ranges.addSubnet(address, Number(bits), familyOf(address));
    }
  }

  /** Whether the request came straight from a trusted proxy. */
  sent(request: IncomingMessage): boolean {
    return this.#trusts(peerOf(request));
  }

  /** A request's id: a trusted proxy's `X-Request-Id` if it is well formed, else a new one. */
  idOf(request: IncomingMessage): string {
    const given = request.headers["x-request-id"];
    return typeof given === "string" && REQUEST_ID.test(given) && this.sent(request) ? given : randomUUID();
  }

  /** The client's address: the nearest one in the chain that is no trusted proxy. */
  clientOf(request: IncomingMessage): string {
    let client = peerOf(request);
    if (!this.#trusts(client)) return client;
    for (const entry of String(request.headers["x-forwarded-for"] ?? "")
      .split(",")
      .reverse()) {
      if (!isIP(entry.trim())) break;
      client = entry.trim();
      if (!this.#trusts(client)) break;
    }
    return client;
  }

  #trusts(address: string): boolean {
    return (
      this.#ranges !== undefined && isIP(address) !== 0 && this.#ranges.check(address, familyOf(address))
    );
  }
}

/**
 * Refuses a request whose connection was reset before its address was read, since no rule on addresses would match
 * it. Node remembers an address that it has read once.
 */
export function assertAddressKnown({ socket }: IncomingMessage): void {
  if (socket.remoteAddress === undefined)
    throw new Refusal("bad_request", { detail: "The caller left before its address was known." });
}

const familyOf = (address: string): "ipv4" | "ipv6" => (isIP(address) === 6 ? "ipv6" : "ipv4");

function peerOf({ socket }: IncomingMessage): string {
  const address = socket?.remoteAddress ?? "";
  return address.startsWith("::ffff:") ? address.slice("::ffff:".length) : address;
}
