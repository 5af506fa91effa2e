import { stringify } from "yaml";
import { ConfigError } from "#sidecar/config/error";
import { parseConfig } from "#sidecar/config/load";

/** The least config, on lines 1 to 3. */
export const LEAST = {
  app: { id: "notes", url: "https://notes.example" },
  upstream: "http://127.0.0.1:3000",
  oidc: { issuer: "https://id.example", client_id: "notes", client_secret: "hunter2" },
};

/** Parses the least config with these top-level keys set, or with this text after it. */
export function parse(more = {}, env = {}, file = "mauth.yaml") {
  const least = Object.entries(LEAST).map(([key, value]) => `${key}: ${JSON.stringify(value)}\n`);
  const text = typeof more === "string" ? least.join("") + more : stringify({ ...LEAST, ...more });
  return parseConfig(text, { file, env });
}

/** The lines of the `ConfigError` that `load` throws; none when it returns. */
export function problemsOf(load) {
  try {
    load();
    return [];
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    return error.message.split("\n");
  }
}
