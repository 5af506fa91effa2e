import type { OutgoingHttpHeaders } from "node:http";
import type { Config } from "../config/config.js";
import { isLoopback } from "../config/values.js";

const ORIGIN = /^(?:https?:)?\/\/[^/?#\\]*/i;

/** Points `Location` and `Content-Location` at the sidecar where they name the app, which no caller can reach. */
export function relocate(config: Pick<Config, "app" | "upstream">, headers: OutgoingHttpHeaders): void {
  const { location, "content-location": content } = headers;
  if (typeof location === "string") headers.location = outward(config, location);
  if (typeof content === "string") headers["content-location"] = outward(config, content);
}

function outward({ app, upstream }: Pick<Config, "app" | "upstream">, url: string): string {
  const written = ORIGIN.exec(url)?.[0];
  const named = written && URL.parse(written, upstream.url);
  if (!named) return url;
  const [inside, outside] = [new URL(upstream.url), new URL(app.url)];
  const sameMachine = isLoopback(named.hostname) && isLoopback(inside.hostname);
  // An app may pair the name in Host with its own port, or with its own scheme.
  const ours =
    (named.port === inside.port &&
      (sameMachine || named.hostname === inside.hostname || named.hostname === outside.hostname) &&
      named.protocol === inside.protocol) ||
    named.host === outside.host;
  return ours ? app.url + url.slice(written.length) : url;
}
