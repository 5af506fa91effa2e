import type { IncomingMessage } from "node:http";
import { BlockList, isIP } from "node:net";

/** Who is at the other end of a request, believing `X-Forwarded-For` from trusted proxies only. */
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

const familyOf = (address: string): "ipv4" | "ipv6" => (isIP(address) === 6 ? "ipv6" : "ipv4");

function peerOf({ socket }: IncomingMessage): string {
  const address = socket?.remoteAddress ?? "";
  return address.startsWith("::ffff:") ? address.slice("::ffff:".length) : address;
}
